"""Wording shared by the readers' refusals and warnings."""

from collections.abc import Iterable
from itertools import islice

from app.engine.errors import Fault, InputError

MAX_FAULTS = 20


def refusal(faults: Iterable[Fault]) -> InputError:
    """One error for the first few of `faults`, which may be a lazy sequence of millions."""
    first = list(islice(faults, MAX_FAULTS))
    more = f" (and {len(first) - 1}{' or so' * (len(first) == MAX_FAULTS)} more)" if len(first) > 1 else ""
    return InputError(first[0]["message"] + more, first)


def quoted(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[object], most: int = 8) -> str:
    shown = [str(item) if isinstance(item, int) else quoted(item) for item in items]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")
