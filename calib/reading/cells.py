"""A column of a table, held as codes into its distinct texts.

A file of millions of rows then costs four bytes a cell, and each distinct text is parsed once.
"""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calib.arrays import Bools

Codes = NDArray[np.int32]


@dataclass(frozen=True)
class Cells:
    """`texts[codes[row]]` is a row's cell."""

    codes: Codes
    texts: Sequence[str]

    def __getitem__(self, rows: Any) -> "Cells":
        return Cells(self.codes[rows], self.texts)

    def text(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def where(self, test: Callable[[str], object]) -> Bools:
        return np.array([bool(test(text)) for text in self.texts], dtype=bool)[self.codes]

    def distinct(self) -> list[str]:
        used = np.zeros(len(self.texts), dtype=bool)
        used[self.codes] = True
        return [self.texts[code] for code in np.flatnonzero(used).tolist()]


class Coder:
    """Numbers each distinct value as it first comes."""

    def __init__(self) -> None:
        self.seen: defaultdict[Any, int] = defaultdict(count().__next__)
        self.codes = array("i")

    def add(self, values: Iterable[Any]) -> None:
        self.codes.extend(map(self.seen.__getitem__, values))

    def cells(self) -> Cells:
        return Cells(np.frombuffer(self.codes, dtype=np.int32), list(self.seen))
