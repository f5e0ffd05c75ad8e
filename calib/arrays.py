"""Array type aliases. The annotations let pydantic read them from a stored file."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainValidator


def _from_list(value: Any, number: type) -> Any:
    if not isinstance(value, list):
        raise ValueError("expected a list of numbers")
    try:
        return np.array(value, dtype=number)
    except (TypeError, OverflowError) as error:
        raise ValueError("expected a list of numbers") from error


Floats = Annotated[NDArray[np.float64], PlainValidator(lambda value: _from_list(value, np.float64))]
Ints = Annotated[NDArray[np.int64], PlainValidator(lambda value: _from_list(value, np.int64))]
Bools = NDArray[np.bool_]
# Positions, days and places of a table's rows, of which there may be millions.
Codes = NDArray[np.int32]
