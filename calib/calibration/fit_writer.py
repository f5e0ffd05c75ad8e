"""A fit as the text of its file."""

import json
from typing import Any

from pydantic_core import to_jsonable_python

FORMAT = 3


def plain(value: Any) -> Any:
    """Dataclasses, arrays and dates as JSON's own types, with null for an unknown number."""
    return to_jsonable_python(
        value, by_alias=True, inf_nan_mode="null", fallback=lambda array: array.tolist()
    )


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
