import gc
from collections import namedtuple

import numba
import numpy as np

from calib.models.by_address import packed
from calib.models.compiling import callback, kernel

Inner = namedtuple("Inner", "is_on table halve")
Outer = namedtuple("Outer", "place strided inner scale out")


@kernel
def combine(own):
    table = own.inner.table
    own.out[0] = own.inner.halve(table[own.place, 2] * own.scale) * own.inner.is_on
    own.out[1] = own.strided[-1] + table.shape[1]


def test_compiled_code_reads_each_kind_of_field_and_writes_into_arrays():
    halve = callback(lambda x: x / 2, numba.float64(numba.float64))
    out = np.zeros(2)
    inner = Inner(True, np.arange(6.0).reshape(2, 3), halve)
    block = packed(Outer(1, np.arange(10)[::3], inner, 0.5, out))
    del inner
    gc.collect()
    combine(block)
    assert out.tolist() == [5 * 0.5 / 2, 9 + 3]
