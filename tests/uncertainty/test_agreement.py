"""The box and the draws tell one story."""

import numpy as np
import pytest

import calib
from calib.calibration.fit import drawn_plants
from calib.calibration.references import reference_names

EVENTS = {"lambda1": "recovered", "lambda2": "deaths"}


@pytest.mark.parametrize("reading", ["reported", "infections"])
@pytest.mark.parametrize("study", reference_names())
def test_nine_draws_in_ten_stay_in_the_box_while_there_are_events(study, reading):
    fit = calib.read_fit(f"{study}:{reading}")
    plants = drawn_plants(fit)
    inside = np.ones(len(plants), bool)
    for column, name in enumerate(plants[0].model.rate_names):
        new = np.diff(getattr(fit.fitted, EVENTS.get(name, "confirmed")), prepend=0)
        rates = np.array([plant.rates[new >= 1, column] for plant in plants])
        lower, upper = fit.bounds[name]
        inside &= (rates.min(axis=1) >= lower * (1 - 1e-12)) & (
            rates.max(axis=1) <= upper * (1 + 1e-12)
        )
    assert inside.mean() >= 0.9
