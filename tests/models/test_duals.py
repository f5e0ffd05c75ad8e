from collections import namedtuple

import numpy as np
import pytest

from calib.models.by_address import packed
from calib.models.compiling import kernel
from calib.models.duals import DUAL_DTYPE, WIDTH

Operands = namedtuple("Operands", "x y out")
EXPRESSIONS = [
    "x + y - 2",
    "-x * y + (+y)",
    "3 / x - x / y + y / 2",
    "x ** y",
    "x ** 1.5 + 2.0 ** y",
    "(x - 9) ** 2",
]


def evaluated(text, x, y):
    names = {"__name__": __name__}
    exec(f"def f(own):\n x, y = own.x[0], own.y[0]\n own.out[0] = {text}", names)
    operands = Operands(x, y, np.zeros(1, DUAL_DTYPE))
    kernel(names["f"])(packed(operands))
    return operands.out[0]


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_the_slopes_are_those_of_the_complex_step(text):
    x, y = np.random.default_rng(0).uniform(0.5, 2, (2, 1 + WIDTH)).view(DUAL_DTYPE)
    nudged = {name: own["real"] + 1e-30j * own["slopes"][0] for name, own in (("x", x), ("y", y))}
    expected, found = eval(text, nudged), evaluated(text, x, y)
    np.testing.assert_allclose(found["real"], expected.real, rtol=1e-13)
    np.testing.assert_allclose(found["slopes"], expected.imag / 1e-30, rtol=1e-12)


@pytest.mark.parametrize(("exponent", "slope"), [(1.0, 1.0), (2.0, 0.0), (0.5, 0.0)])
def test_a_power_of_nothing_has_finite_slopes(exponent, slope):
    x, y = np.ones((2, 1), DUAL_DTYPE)
    x["real"], y["real"] = 0, exponent
    assert evaluated("x ** y", x, y)["slopes"].tolist() == [slope] * WIDTH
