"""A release may add to what 57c2bea offered, and may take nothing away."""

import json

import numpy as np
import pytest

from tests.compatibility import surface

RELEASED = json.loads((surface.HERE / "released_57c2bea.json").read_bytes())
# The release counted the switching within each day as changes of policy.
CORRECTED = {"ideal smc policy_changes"}


@pytest.mark.parametrize("part", surface.PARTS)
def test_nothing_released_is_gone(part):
    today = surface.PARTS[part]()
    gone = {name: set(old) - set(today.get(name, ())) for name, old in RELEASED[part].items()}
    assert {name: lost for name, lost in gone.items() if lost} == {}


@pytest.mark.parametrize("model", surface.FITS)
def test_a_stored_fit_replays_to_the_same_figures(model):
    today = surface.figures(model)
    for name, old in RELEASED[model].items():
        if name in CORRECTED:
            continue
        new, old = (np.array(values, float) for values in (today[name], old))
        np.testing.assert_allclose(new, old, rtol=1e-3, atol=1e-6, err_msg=name)
