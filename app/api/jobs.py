"""Jobs."""

from app.api.dependencies import Analyst, Id, Paging, Reader, Service, router_for
from app.services import jobs
from app.services.backend import Page
from app.services.jobs import Job, JobKind, JobState

router = router_for("jobs", "/jobs")


@router.get("")
def list_jobs(
    caller: Reader,
    backend: Service,
    window: Paging,
    state: JobState | None = None,
    kind: JobKind | None = None,
) -> Page[Job]:
    """The newest first."""
    return jobs.list_jobs(backend, caller, window, state, kind)


@router.get("/{id}")
def get_job(caller: Reader, backend: Service, id: Id) -> Job:
    return jobs.get_job(backend, caller, id)


@router.post("/{id}/cancel")
def cancel_job(caller: Analyst, backend: Service, id: Id) -> Job:
    """It stores nothing from this moment on."""
    return jobs.cancel_job(backend, caller, id)
