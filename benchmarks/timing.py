"""Shared by the benchmarks: timing on one thread, and one line of output for each target."""

from collections.abc import Callable
from time import perf_counter

from threadpoolctl import threadpool_limits


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best wall time of some runs on one thread. Run `work` once before if it compiles."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            started = perf_counter()
            work()
            times.append(perf_counter() - started)
    return min(times)


def report(what: str, measured: str, target: str | None = None, met: bool | None = None) -> None:
    verdict = "" if target is None else f"  [target {target}: {'met' if met else 'MISSED'}]"
    print(f"{what}: {measured}{verdict}", flush=True)
