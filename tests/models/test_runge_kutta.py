import numpy as np
import pytest

from calib.models.extensions import extended
from calib.models.runge_kutta import step_of
from calib.models.sirdq import SIRDQ


@pytest.mark.parametrize("factors", [["heterogeneity"], ["heterogeneity", "immune"]])
@pytest.mark.parametrize("infected", [1e-6, 1e-3, 3e-3, 0.2])
def test_the_written_step_is_the_textbook_one(factors, infected):
    """Few infected keep a power within reach of its series, and many do not."""
    model, action, dt = extended(SIRDQ, factors), 0.2, 0.5
    rates = np.array([rate.typical or 0.1 for rate in model.rates])
    rates[0] = 1.3
    x = np.array([0.6, infected, 0.2 - infected, 0, 0.2, 0, 0])
    sources, targets = np.eye(len(x))[model.routes.T]

    def flows(carried):
        out = np.zeros(len(model.flows))
        model.flow_rates(x + carried @ (targets - sources), action, rates, out)
        return dt * out

    k1 = flows(np.zeros(len(model.flows)))
    k2 = flows(k1 / 2)
    k3 = flows(k2 / 2)
    expected = (k1 + 2 * k2 + 2 * k3 + flows(k3)) / 6
    after, moved = x.copy(), np.zeros(len(model.flows))
    step_of(model)(after, action, rates, dt, moved)
    np.testing.assert_allclose(moved, expected, rtol=1e-12)
    np.testing.assert_allclose(after, x + expected @ (targets - sources), rtol=1e-12)
