"""An error's message in the page's words, with the fields that can mend it."""

import logging
import re
from dataclasses import dataclass

from calib.errors import CalibError
from calib.reading.headers import ROLES

log = logging.getLogger(__name__)

# The data form's fields. Each is named after its flag, and a column's after its role.
COLUMN = "column."
LABELS = {
    "place": "Place",
    "population": "Population",
    "start": "First day",
    "end": "Last day",
    "where": "Only rows with",
    "counts": "Counts",
    "date-format": "Date format",
    "first-date": "Date of day one",
    "disease": "Disease",
    "reporting-share": "Ascertainment",
    "measure": "Measures",
    "model": "Model",
}
USUAL_COLUMNS = {
    "date": "Dates",
    "confirmed": "Cases",
    "deaths": "Deaths",
    "recovered": "Recoveries",
    "active": "People ill",
    "admissions": "Admissions",
    "place": "Places",
    "group": "Groups to add up",
    "population": "Populations",
}
COLUMN_LABELS = USUAL_COLUMNS | {
    role: role.replace("_", " ").capitalize() for role in ROLES if role not in USUAL_COLUMNS
}

_FLAG = re.compile(r"(?:(?<=[ (])|^)--([a-z-]+)(?: (\w+)=(?:NAME\b)?| [A-Z]{1,6}\b(?![-%]))?")
_SCENARIO_WORDS = {
    r"^.* has a mistake( at .*?)?: (Input should be (?=.))?": lambda found: (
        "It must be " if found[2] else ""
    ),
    r"^[a-z_]+(\.[a-z_]+)*: ": "",
    r"less than or equal to": "at most",
    r"greater than or equal to": "at least",
    r"'until'|--until": "“Run until”",
    r"--from": "“From”",
    r"--cap": "“Strictest”",
    r"--conditions": "“Conditions”",
    r" --imports keeps[^.]*\.": "",
}


@dataclass(frozen=True)
class Refusal:
    """`fields` are names, each with the value that tells it from others of that name, if any."""

    message: str
    fields: tuple[tuple[str, str | None], ...] = ()


def message_of(error: Exception) -> str:
    """No input may end the session, so a fault of calib's own is shown too."""
    if isinstance(error, CalibError):
        return str(error)
    log.error("A request failed with %s: %r", type(error).__name__, str(error))
    return f"Unexpected {type(error).__name__}: {error}. Change the setting."


def for_scenario_form(message: str) -> str:
    """Without the keys of a scenario file and the flags of `calib replay`."""
    for pattern, words in _SCENARIO_WORDS.items():
        message = re.sub(pattern, words, message)  # type: ignore[call-overload]
    return message


def for_data_form(message: str) -> Refusal:
    """Every refusal names the flags that mend it, and the form has a field for most."""
    fields = []

    def label(found: re.Match[str]) -> str:
        flag, role = found.groups()
        if flag == "column" and role in COLUMN_LABELS:
            fields.append(COLUMN + role)
            return f"“{COLUMN_LABELS[role]}”" + " = " * found[0].endswith("=")
        if flag not in LABELS:
            return found[0]
        fields.append(flag)
        return f"“{LABELS[flag]}”" + found[0].removeprefix(f"--{flag}") * bool(role)

    said = re.sub(r"\b([Aa])dd (?=--)", lambda m: "Set " if m[1] == "A" else "set ", message)
    said = _FLAG.sub(label, said).replace("Drop “", "Clear “").replace("” all", "” = all")
    return Refusal(said, tuple((name, None) for name in dict.fromkeys(fields)))
