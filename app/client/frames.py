"""Between pandas frames and what the API takes and gives."""

import io
from collections.abc import Iterable
from typing import Any

import pandas as pd

from app.client.connection import Json, NowcasterError

_MOMENTS = {"as_of", "vintage", "first_vintage", "last_vintage", "previous_as_of", "current_as_of"}
# Lists of records that may be empty, and are a frame even then.
_TABLES = {"releases", "groups", "annual", "scores", "outturns", "failures", "recession", "best"}
_CALENDAR_PERIODS = {"M", "Q-DEC", "Y-DEC"}


class Reply:
    """A reply's fields as attributes, with each list of records as a frame. `json` has it as it came."""

    def __init__(self, json: Json) -> None:
        self.json = json
        for name, value in json.items():
            if isinstance(value, list) and (isinstance(value[0], dict) if value else name in _TABLES):
                value = records_frame(value)
            setattr(self, name, pd.Timestamp(value) if name in _MOMENTS else value)

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"The reply has no {name!r}, but {', '.join(vars(self))}")

    def __repr__(self) -> str:
        def brief(value: Any) -> str:
            if isinstance(value, pd.DataFrame | list):
                return f"<{type(value).__name__} of {len(value)}>"
            return repr(value)

        return "\n".join(f"{name}: {brief(value)}" for name, value in vars(self).items() if name != "json")


def records_frame(records: Iterable[Json]) -> pd.DataFrame:
    return _with_moments(pd.DataFrame(map(_flat, records)))


def _flat(record: Json) -> Json:
    flat = dict(record)
    for level, (lower, upper) in flat.pop("intervals", {}).items():
        flat |= {f"lower_{level}": lower, f"upper_{level}": upper}
    return flat


def _with_moments(frame: pd.DataFrame) -> pd.DataFrame:
    for name in _MOMENTS.intersection(frame.columns):
        frame[name] = pd.to_datetime(frame[name], utc=True, format="ISO8601")
    return frame


def annotated(frame: pd.DataFrame, reply: Json, *tabulated: str) -> pd.DataFrame:
    """With the reply's other fields in `attrs`."""
    frame.attrs = {name: value for name, value in reply.items() if name not in tabulated}
    return frame


def from_csv(text: str) -> pd.DataFrame:
    """At full precision, with a series called NA or 007 left as it is."""
    frame = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False, na_values=[""])
    for name in frame.columns.difference(["series", "model", "period", *_MOMENTS]):
        frame[name] = frame[name].map(float).astype(float)
    for name in frame.columns.intersection(["series", "model"]):
        # The server's escape of text that a spreadsheet would run.
        frame[name] = frame[name].str.replace(r"^'('*[=+\-@\t\r])", r"\1", regex=True)
    return _with_moments(frame)


def observations_csv(data: pd.DataFrame | pd.Series) -> bytes:
    """An index of mere row numbers is left out; any other is written as columns."""
    if isinstance(data, pd.Series) and data.name is None:
        raise NowcasterError("A Series needs a name, which becomes its key")
    frame = pd.DataFrame(data)
    if frame.index.nlevels > 1 or frame.index.name is not None:
        frame = frame.reset_index()
    elif not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(names="period")
    for name, dtype in frame.dtypes.items():
        # A fiscal 2024Q1 is not the calendar's, and a week prints as a range.
        if isinstance(dtype, pd.PeriodDtype) and frame[name].dt.freq.freqstr not in _CALENDAR_PERIODS:
            frame[name] = frame[name].dt.end_time.dt.date
    return frame.to_csv(index=False).encode()


def definitions_csv(frame: pd.DataFrame) -> bytes:
    """As CSV, where an empty cell changes nothing. The keys are the column `series`, or else the index."""
    frame = frame.copy() if "series" in frame else frame.reset_index(names="series")
    if "blocks" in frame:
        frame["blocks"] = frame["blocks"].map(
            lambda own: " ".join(own) if isinstance(own, list | tuple) else own
        )
    return frame.convert_dtypes().to_csv(index=False).encode()
