"""A finished fit as lmfit's `Parameters`."""

from typing import TYPE_CHECKING

from calib.fitting.unknowns import ACTION, knot_names

if TYPE_CHECKING:
    import lmfit

    from calib.calibration.fit import Fit


def as_parameters(fit: "Fit") -> "lmfit.Parameters":
    import lmfit

    parameters = lmfit.Parameters()

    def add(name: str, value: float, ends: tuple[float, float], vary: bool) -> None:
        parameters.add(name, value, vary)
        # lmfit refuses limits that are equal.
        if ends[0] < ends[1]:
            parameters[name].set(min=min(ends[0], value), max=max(ends[1], value))

    is_fitted = {n: e.status in ("identified", "one-sided") for n, e in fit.parameters.items()}
    for name, found in fit.parameters.items():
        add(name, found.estimate, fit.bounds.get(name, (found.lower, found.upper)), is_fitted[name])
    curves, drawn = ({**own.rates, ACTION: own.action} for own in (fit.history, fit.draws))
    for name, curve in curves.items():
        is_staged, ends = len(curve.knots) > 1, fit.bounds.get(name, (0, 1))
        for knot, label in enumerate(knot_names(name, curve.knots)):
            if is_staged:
                add(label, curve.values[0, knot], ends, is_fitted.get(name, True))
                parameters[label].user_data = {"day": int(curve.knots[knot])}
            if len(fit.draws) and label in parameters:
                parameters[label].stderr = float(drawn[name].values[:, knot].std())
        if is_staged and name in parameters:
            parameters[name].vary = False
    return parameters
