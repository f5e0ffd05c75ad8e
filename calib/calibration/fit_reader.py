"""Reading fit files: strict JSON with a format number. Nothing in one is ever executed."""

import json
import os
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from calib.calibration.fit import Fit, Totals
from calib.calibration.fit_checks import check_fit
from calib.calibration.fit_writer import FORMAT
from calib.calibration.references import reference_names, reference_path
from calib.errors import InputError
from calib.models.all_models import MODELS
from calib.models.own_models import OwnName

_REMEDY = "Make one with `calib fit SOURCE -o FIT`."


@cache
def _adapter() -> TypeAdapter[Fit]:
    return TypeAdapter(Fit)


def _with_others(totals: Any) -> Any:
    """A file lists further counts beside the usual ones."""
    if not isinstance(totals, dict):
        return totals
    usual = {own.name for own in fields(Totals)}
    return {**totals, "others": {name: totals[name] for name in totals if name not in usual}}


def read_fit(path: str | os.PathLike[str]) -> Fit:
    """Open a fit file saved by this or any earlier version.

    A study's name stands for its reference fit: `india` for the fit with a disease, and
    `india:reported` for the one without.
    """
    path = reference_path(path) or path
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(
            f"Cannot read the fit file {path}: {error.strerror}. {_REMEDY} "
            f"Or name a study: {', '.join(reference_names())}."
        ) from error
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
    totals = {key: _with_others(content.get(key)) for key in ("observed", "fitted")}
    try:
        fit = _adapter().validate_python(content | totals)
        if fit.own_model is not None:
            fit = replace(fit, model=OwnName.of(fit.own_model))
        elif fit.model not in MODELS:
            raise ValueError(f"there is no model {fit.model!r}")
        check_fit(fit)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{path} is damaged at {key}: {first['msg']}. {_REMEDY}") from error
    except ValueError as error:
        raise InputError(f"{path} is damaged: {str(error).rstrip('.')}. {_REMEDY}") from error
    return fit
