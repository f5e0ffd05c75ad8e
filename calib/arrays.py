"""Array type aliases. The annotations let pydantic read them from a stored file."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class _FromList:
    number: type

    def _convert(self, value: Any) -> Any:
        if not isinstance(value, list):
            raise ValueError("expected a list of numbers")
        try:
            return np.array(value, dtype=self.number)
        except (TypeError, OverflowError) as error:
            raise ValueError("expected a list of numbers") from error

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.no_info_plain_validator_function(self._convert)


Floats = Annotated[NDArray[np.float64], _FromList(np.float64)]
Ints = Annotated[NDArray[np.int64], _FromList(np.int64)]
Bools = NDArray[np.bool_]
