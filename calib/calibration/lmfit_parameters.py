"""A finished fit as lmfit's `Parameters`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from calib.fitting.history import History
from calib.fitting.unknowns import ACTION, knot_names
from calib.uncertainty.estimates import Estimate

if TYPE_CHECKING:
    import lmfit


def as_parameters(
    estimates: Mapping[str, Estimate],
    bounds: Mapping[str, tuple[float, float]],
    history: History,
    draws: History,
) -> "lmfit.Parameters":
    import lmfit

    parameters = lmfit.Parameters()

    def add(name: str, value: float, ends: tuple[float, float], vary: bool) -> None:
        # lmfit refuses limits that are equal.
        limits = (
            {"min": min(ends[0], value), "max": max(ends[1], value)} if ends[0] < ends[1] else {}
        )
        parameters.add(name, value, vary, **limits)

    is_fitted = {n: e.status in ("identified", "one-sided") for n, e in estimates.items()}
    for name, found in estimates.items():
        add(name, found.estimate, bounds.get(name, (found.lower, found.upper)), is_fitted[name])
    curves, drawn = ({**own.rates, ACTION: own.action} for own in (history, draws))
    for name, curve in curves.items():
        for stage, label in enumerate(knot_names(name, curve.knots)):
            if len(curve.knots) > 1:
                add(
                    label,
                    curve.values[0, stage],
                    bounds.get(name, (0, 1)),
                    is_fitted.get(name, True),
                )
                parameters[label].user_data = {"day": int(curve.knots[stage])}
            if len(draws) and label in parameters:
                parameters[label].stderr = float(drawn[name].values[:, stage].std())
        if name in estimates and len(curve.knots) > 1:
            parameters[name].vary = False
    return parameters
