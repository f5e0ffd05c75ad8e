"""A fit as the text of its file."""

import dataclasses
import datetime as dt
import json
from typing import Any

import numpy as np
from pydantic import BaseModel

FORMAT = 3


def plain(value: Any) -> Any:
    """Dataclasses, arrays and dates as JSON's own types, with null for an unknown number."""
    if dataclasses.is_dataclass(value):
        return {
            field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)
        }
    if isinstance(value, BaseModel):
        return plain(value.model_dump(by_alias=True))
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist()) if np.isnan(value).any() else value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dt.date):
        return value.isoformat()
    return None if isinstance(value, float) and value != value else value


def _layout(value: Any, depth: int) -> str:
    """A key a line, and each list on one, so that the file is readable and still small."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False, separators=(",", ":"))
    lines = (f"{' ' * depth} {json.dumps(k)}: {_layout(v, depth + 1)}" for k, v in value.items())
    return "{\n" + ",\n".join(lines) + "\n" + " " * depth + "}"


def fit_text(fit: Any, observed: bool) -> str:
    counted = "reported" if fit.disease is None else "infections"
    content = {"format": fit.format, "observation_model": counted, **plain(fit)}
    for totals in filter(None, (content["fitted"], content["observed"])):
        totals |= totals.pop("others")
        if totals["ill"] is None:
            del totals["ill"]
    if not observed or content["observed"] is None:
        del content["observed"]
        # Residuals and the wording of repairs would give the counts away.
        for check in content["diagnostics"]["residuals"].values():
            check["days"] = check["residuals"] = []
        for repair in content["repairs"]:
            repair["message"] = repair["kind"]
    return _layout(content, 0) + "\n"


def rounded(values: Any, digits: int) -> Any:
    """To significant digits, so that a file is short and holds exactly what the fit does."""
    array = np.asarray(values, dtype=float)
    return np.array([float(f"{v:.{digits}g}") for v in array.ravel().tolist()]).reshape(array.shape)
