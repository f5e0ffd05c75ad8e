import pytest

import calib
from tests.compatibility.stored import FORMAT_2


@pytest.mark.parametrize("stored", [*FORMAT_2.values(), "india"], ids=[*FORMAT_2, "india"])
def test_every_estimate_is_a_parameter_within_its_limits(stored):
    fit = calib.read_fit(stored)
    parameters = fit.to_lmfit()
    for name, found in fit.parameters.items():
        assert parameters[name].value == found.estimate
        assert parameters[name].min <= found.lower <= found.upper <= parameters[name].max
    if fit.disease:
        assert parameters["fatality"].min == fit.parameters["fatality"].lower
