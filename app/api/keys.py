"""Keys and the audit trail."""

from typing import Annotated

from fastapi import Query

from app.api.dependencies import Admin, Id, Paging, Reader, Service, router_for
from app.services import access, keys
from app.services.access import AuditEntry, Caller
from app.services.backend import Page
from app.services.keys import Key, KeyRequest, NewKey
from app.services.names import NAME_PATTERN

router = router_for("access")


@router.get("/me")
def who_am_i(caller: Reader) -> Caller:
    return caller


@router.post("/keys", status_code=201)
def create_key(caller: Admin, backend: Service, request: KeyRequest) -> NewKey:
    return keys.create_key(backend, caller, request)


@router.get("/keys")
def list_keys(caller: Admin, backend: Service, window: Paging) -> Page[Key]:
    return keys.list_keys(backend, caller, window)


@router.delete("/keys/{id}")
def revoke_key(caller: Admin, backend: Service, id: Id) -> Key:
    """At once in this process, and within a second in any other."""
    return keys.revoke_key(backend, caller, id)


@router.get("/audit")
def get_audit_trail(
    caller: Admin,
    backend: Service,
    window: Paging,
    dataset: Annotated[str | None, Query(pattern=NAME_PATTERN)] = None,
) -> Page[AuditEntry]:
    """Who uploaded, retracted or changed what, the newest first."""
    return access.audit_trail(backend, caller, window, dataset)
