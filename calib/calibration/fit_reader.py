"""Reading fit files: strict JSON with a format number. Nothing in one is ever executed."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter, ValidationError

from calib.calibration.fit import Fit
from calib.calibration.fit_writer import FORMAT
from calib.errors import InputError
from calib.models.all_models import get_model

_REMEDY = "Make one with `calib fit SOURCE -o FIT`."


@cache
def _adapter() -> TypeAdapter[Fit]:
    return TypeAdapter(Fit)


def _check(fit: Fit) -> None:
    """Compiled code trusts these shapes."""
    model, days = get_model(fit.model), len(fit.fitted.date)
    daily = [fit.rt.estimate, fit.rt.lower, fit.rt.upper]
    for totals in filter(None, (fit.fitted, fit.observed)):
        daily += [np.array(totals.date), totals.confirmed, totals.recovered, totals.deaths]
    if days < 2 or any(column.shape != (days,) for column in daily):
        raise ValueError("its daily columns differ in length")
    if len(fit.history) != 1:
        raise ValueError("history must have one row")
    for history in (fit.history, fit.draws):
        if set(history.rates) != set(model.rate_names):
            raise ValueError(f"its rates are not those of {model.title}")
        if len(history) and history.initial.shape[1:] != (len(model.compartments),):
            raise ValueError(f"its first state is not one of {model.title}")
        for curve in (*history.rates.values(), history.action):
            if len(history) and curve.values.shape != (len(history), len(curve.knots)):
                raise ValueError("a curve's values do not match its knots")
            if curve.shape is not None and curve.shape.shape != (days,):
                raise ValueError("the action does not have one value a day")
            if not (np.all(curve.values >= 0) and np.all(history.initial >= 0)):
                raise ValueError("it has a missing or negative rate or state")
    if any(not (0 <= dump.column < 3 and dump.day >= 0 < dump.behind) for dump in fit.dumps):
        raise ValueError("a dump is out of range")
    needed = {rate.name for rate in model.rates if rate.typical > 0}
    if not needed <= set(fit.bounds) or not needed <= set(fit.parameters):
        raise ValueError(f"it needs parameters and bounds for {', '.join(sorted(needed))}")
    for name, (lower, upper) in fit.bounds.items():
        if not 0 < lower <= upper < np.inf:
            raise ValueError(f"the bounds on {name} are not positive and in order")


def read_fit(path: str | os.PathLike[str]) -> Fit:
    """Open a fit file saved by this or any earlier version."""
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the fit file {path}: {error.strerror}. {_REMEDY}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a fit file: it is not valid JSON. {_REMEDY}") from error
    number = content.get("format") if isinstance(content, dict) else None
    if type(number) is not int or number < 1:
        raise InputError(f"{path} is not a fit file: it has no format number. {_REMEDY}")
    if number > FORMAT:
        raise InputError(
            f"{path} has format {number}, and this version of calib reads up to {FORMAT}. "
            "Upgrade calib to open it."
        )
    try:
        fit = _adapter().validate_python({"observed": None, **content})
        _check(fit)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{path} is damaged at {key}: {first['msg']}. {_REMEDY}") from error
    except ValueError as error:
        raise InputError(f"{path} is damaged: {str(error).rstrip('.')}. {_REMEDY}") from error
    return fit
