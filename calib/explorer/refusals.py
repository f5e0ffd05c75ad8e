"""A message in the page's words, with the fields that can mend what it refuses."""

import logging
import re
from dataclasses import dataclass

from calib.errors import CalibError
from calib.reading.headers import ROLES

log = logging.getLogger(__name__)

# The forms' fields. Each is named after its flag, a column's role or a parameter.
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
    "immune": "Immune at first",
    "fatality": "Fatality ratio",
    "reporting-share": "Ascertainment",
    "measure": "Measures",
    "model": "Model",
    "policy": "Policy index",
    "mobility": "Mobility",
    "vaccination": "First doses",
}
_OF_WHAT_IF = {"until": "Run until", "from": "From", "cap": "Strictest", "conditions": "Conditions"}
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
_FIELDS = LABELS | _OF_WHAT_IF | {COLUMN + role: label for role, label in COLUMN_LABELS.items()}

_FLAG = re.compile(r"(?<![^ (>])--([a-z-]+)(?: (\w+)=([A-Z:]+\b)?| [A-Z]{1,6}\b(?![-%]))?")
# A scenario file's keys, and a command line's verbs.
_REWORDED = {
    r"^.* has a mistake( at .*?)?: |^[a-z_]+(\.[a-z_]+)*: (?=[A-Z\d]|this )": "",
    r"^Input should be a valid integer.*": "Give a whole number of days.",
    r"^Input should be ": "It must be ",
    "less than or equal to": "at most",
    "greater than or equal to": "at least",
    "'until'": "--until",
    "'?from'? and '?per_day'?": "a date and a number of people a day",
    r" A scenario's limits\.imports[^.]*\.": "",
    r"(?:^|--fix |--range )(immune|fatality)\b(?:=[A-Z:]+)?": r"--\1",
    r"\b(Add|Give) (?=--)": "Set ",
    r"\badd (?=--)": "set ",
    r"\b(Drop|Leave out) (?=--)": "Clear ",
    r"(--place(?= all\b)|--counts(?= (new|total)\b)|such as --disease)": r"\1 =",
}


@dataclass(frozen=True)
class Refusal:
    """`fields` are names, each with the value that tells it from others of that name, if any."""

    message: str
    fields: tuple[tuple[str, str | None], ...] = ()


def refusal_of(error: BaseException) -> Refusal:
    """No input may end the session, so a fault of calib's own is shown too."""
    if not isinstance(error, CalibError):
        log.error("A request failed with %s: %r", type(error).__name__, str(error))
        return Refusal(f"Unexpected {type(error).__name__}: {error}. Change the setting.")
    said = in_page_words(str(error))
    places = {name: said.find(f"“{label}”") for name, label in _FIELDS.items()}
    named = sorted((name for name in places if places[name] >= 0), key=places.__getitem__)
    return Refusal(said, tuple((name, None) for name in named))


def in_page_words(message: str) -> str:
    """A flag becomes the label of its field. One that the page lacks stays as it is."""

    def label(flag: re.Match[str]) -> str:
        name, key, stand_in = flag.groups()
        if (field := f"{COLUMN}{key}" if name == "column" else name) not in _FIELDS:
            return flag[0]
        value = f" {key}=" if field == name else " = "
        return f"“{_FIELDS[field]}”" + value * bool(key and not stand_in)

    for pattern, words in _REWORDED.items():
        message = re.sub(pattern, words, message)
    return _FLAG.sub(label, message)
