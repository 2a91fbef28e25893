"""Array aliases, and frozen records that survive a trip through JSON unchanged."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Json = dict[str, Any]


def _to_plain(array: NDArray[Any]) -> Json:
    flat = array.ravel()
    items = flat.tolist()
    if array.dtype.kind == "f":
        # JSON has no NaN or infinity, and Postgres refuses them.
        for position in np.flatnonzero(~np.isfinite(flat)):
            items[position] = str(items[position])
    return {"dtype": array.dtype.name, "shape": list(array.shape), "items": items}


def _from_plain(value: Any) -> NDArray[Any]:
    if isinstance(value, dict):
        return np.array(value["items"], dtype=value["dtype"]).reshape(value["shape"])
    # One memory layout, so that a stored fit predicts to the last bit what the fresh one did.
    return np.asarray(value, order="C")


StoredArray = Annotated[NDArray[Any], PlainValidator(_from_plain), PlainSerializer(_to_plain)]


class Record(BaseModel):
    """Base of options, parameters and results. Array fields are typed `StoredArray`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
