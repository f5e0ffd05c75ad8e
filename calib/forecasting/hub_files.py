"""A forecast as a hubverse hub's model output, by the conventions of FluSight."""

import calendar
import datetime as dt
import re
from collections.abc import Mapping

import pandas as pd

from calib.errors import InputError

_FLUSIGHT = {"admissions": "wk inc flu hosp"}
_LAST_HORIZON = 3
# Hubs read these as they are, so text that a spreadsheet would run is refused and not escaped.
_MODEL, _LABEL = r"\w{1,14}-\w{1,14}", r"\w[\w .-]*"


def hub_file(
    rows: pd.DataFrame,
    last_date: dt.date,
    model: str,
    location: str,
    targets: Mapping[str, str] | None,
) -> tuple[str, str]:
    """The file's name and text. The first unseen week is horizon 0, and ends on the file's date."""
    targets, counted = targets or _FLUSIGHT, list(rows["target"].unique())
    if not re.fullmatch(_MODEL, model, re.ASCII):
        raise InputError(
            f"{model!r} cannot name a hub's model. Give --hub-model TEAM-MODEL, each of 1 to 14 "
            "letters, digits or underscores."
        )
    for flag, label in (("location", location), *(("target", t) for t in targets.values())):
        if not isinstance(label, str) or not re.fullmatch(_LABEL, label):
            raise InputError(
                f"{label!r} cannot be a hub's {flag}. Give --hub-{flag} as the hub writes it, as "
                'in --hub-location 06 or --hub-target "deaths=wk inc death".'
            )
    if missing := [name for name in targets if name not in counted]:
        raise InputError(
            f"There is no forecast of {missing[0]} to submit. Choose from {', '.join(counted)}, "
            f'as in --hub-target "{counted[0]}=THE HUB\'S NAME".'
        )
    if past := (last_date.weekday() - calendar.SATURDAY) % 7:
        raise InputError(
            f"A hub's weeks end on Saturday, and these counts end on {last_date:%A}, {last_date}. "
            f"Give --end {last_date - dt.timedelta(past)}."
        )
    reference = last_date + dt.timedelta(weeks=1)
    rows = rows[rows["target"].isin(targets) & (rows["horizon"] <= _LAST_HORIZON + 1)]
    table = {
        "reference_date": reference,
        "target": rows["target"].map(targets),
        "horizon": rows["horizon"] - 1,
        "target_end_date": rows["target_end_date"],
        "location": location,
        "output_type": "quantile",
        "output_type_id": rows["output_type_id"],
        "value": rows["value"],
    }
    return f"{reference}-{model}.csv", pd.DataFrame(table).to_csv(index=False)
