"""The faults a user can cause and mend. Every floor raises these; the API and the commands word them."""

from collections.abc import Sequence
from typing import TypedDict


class Fault(TypedDict, total=False):
    """One thing that is wrong, and where."""

    message: str
    row: int
    column: str
    series: str
    period: str
    field: str


class InputError(ValueError):
    """Data or options that cannot be used. The message names the cause and, where it can, the cure."""

    def __init__(self, message: str, faults: Sequence[Fault] = ()) -> None:
        super().__init__(message)
        self.faults = list(faults) or [Fault(message=message)]


class TooLargeError(InputError):
    """Input past one of the stated limits."""


class EstimationError(InputError):
    """The data gave no usable fit."""
