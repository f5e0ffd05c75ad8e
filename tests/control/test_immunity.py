"""Each law under a vaccination campaign: it eases, and the epidemic stays down."""

import datetime as dt

import numpy as np
import pytest

import calib
from tests.hidden_outbreak import DAYS, START, hidden_fit

CAMPAIGN = {"from": START + dt.timedelta(100), "per_day": 25_000}
UNTIL = START + dt.timedelta(DAYS + 200)


@pytest.mark.parametrize(
    ("model", "law", "conditions"),
    [
        ("sirdq", "smc", "ideal"),
        ("sirdq", "smc", "realistic"),
        ("sirdq", "super-twisting", "ideal"),
        ("sirdq", "predictive", "realistic"),
        ("seir", "reaching-law", "ideal"),
    ],
)
def test_a_law_eases_as_vaccines_take_effect(model, law, conditions):
    def last_action(**changes):
        """A law that switches on noisy counts is judged over several seeds."""
        gains = {"rref": 0.9} if law in ("smc", "super-twisting") else {}
        scenario = {"control": {"controller": law, "gains": gains}, "until": UNTIL, **changes}
        seeded = [{**scenario, "limits": {"seed": seed}} for seed in range(8)]
        runs = calib.replay(hidden_fit(model, draws=0), scenario=seeded, conditions=conditions)[:8]
        assert max(run.paths["rt"].estimate[-30:].mean() for run in runs) < 1.1
        return np.mean([run.paths["action"].estimate[-30:] for run in runs])

    assert last_action(vaccination=CAMPAIGN) < 0.4 * last_action()
