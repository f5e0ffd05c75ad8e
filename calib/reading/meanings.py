"""What a header or a label says, by its words or by its publisher's layout."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from calib.files import bundled_datasets
from calib.reading.vocabulary import FORMAT, senses_of, split_words
from calib.schema import read_toml
from calib.spelling import squash

LEVELS = ("country", "region", "state", "county", "city", "place")
CODE_ROLES = tuple(f"{level}_code" for level in LEVELS)
COUNT_ROLES = ("confirmed", "active", "recovered", "deaths", "admissions")
CASE_ROLES = ("onset_date", "death_date", "recovery_date", "outcome_date", "outcome", "status")
WEEK_ROLES = ("iso_week", "epi_week", "week")
# In the order of preference.
TIME_ROLES = ("date", "week_start", *WEEK_ROLES)

_TABLE = read_toml(bundled_datasets() / "roles.toml", "roles", FORMAT)
_LAYOUTS = read_toml(bundled_datasets() / "layouts.toml", "layouts", FORMAT)["layouts"]
INDEX_HEADERS: Mapping[str, str] = _TABLE["indices"]
_BY_SENSES = {
    frozenset(senses.split()): (role, rank)
    for role, forms in _TABLE["roles"].items()
    for rank, senses in enumerate(forms)
}
_BESIDE_A_COUNT = {"confirmed", "cases", "tally", "new", "total"}
# As in date_ddmmyyyy and pop_2019.
_DATE_PATTERN, _YEAR = re.compile(r"[dmyaj]{3,8}$"), re.compile(r"\d{4}$")
_OLD = r"(?: ?(?:y|yrs?|years?|anos|años|ans|anni|jahre|jaar))?"
_BETWEEN = re.compile(rf"(?:aged? ?|[ay])?(\d{{1,3}}) ?(?:[-–_ ]|to) ?a?(\d{{1,3}}){_OLD}")
_FROM = re.compile(rf"(?:aged? ?|a)?(?:(\d{{1,3}}) ?(?:\+|plus)|(?:>=?|over) ?(\d{{1,3}})){_OLD}")
_UNDER = re.compile(rf"(?:aged? ?)?(?:<|under) ?(\d{{1,3}}){_OLD}")


@dataclass(frozen=True)
class Meaning:
    """`counts` is `new` or `total` where the header says so. A lower `rank` is preferred."""

    role: str
    counts: str | None = None
    rank: int = 0


@dataclass(frozen=True)
class Layout:
    """An entry of datasets/layouts.toml. `added` are columns of new cases that add up."""

    marks: Sequence[str] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str = ""
    batches: bool = False
    added: Sequence[str] = ()

    def meaning_of(self, name: str) -> Meaning | None:
        for header, said in self.columns.items():
            if squash(header) == squash(name):
                role, _, counts = said.partition(" ")
                return Meaning(role, counts or None) if role else None
        return meaning_of(name)


def layout_of(names: Sequence[str]) -> Layout:
    present = set(map(squash, names))
    return Layout(**next((it for it in _LAYOUTS if present >= set(map(squash, it["marks"]))), {}))


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning | None:
    word = squash(name)
    if len(name) > 60 or "%" in name or word.isdecimal():
        return None
    senses = senses_of(name) - {"filler"}
    if senses == {"date"} and "filler" in senses_of(name):
        senses |= {"report"}  # As in "date reported".
    if senses in _BY_SENSES:
        role, rank = _BY_SENSES[senses]
        return Meaning(role, rank=rank)
    if count := _count(senses, said_counts(name)):
        return count
    if senses_of(_YEAR.sub("", word)) - {"estimated", "total", "filler"} == {"population"}:
        return Meaning("population")
    endings = (word[:cut] for cut in range(2, len(word)) if _DATE_PATTERN.match(word, cut))
    return Meaning("date", rank=1) if any(senses_of(it) == {"date"} for it in endings) else None


def role_of(name: str) -> str:
    """The role that a name gives its column, or nothing."""
    return meaning.role if (meaning := meaning_of(name)) else ""


def count_in(name: str, roles: Sequence[str] = COUNT_ROLES) -> Meaning | None:
    """The meaning of a name, if it is that of a count."""
    return meaning_of(name) if role_of(name) in roles else None


def said_counts(name: str) -> str | None:
    """`new` or `total`, if any word of a header says so."""
    senses = senses_of(name)
    if senses:
        # "Total new cases" are new, but "cumulative new cases" are not.
        is_new = "new" in senses and "cum" not in squash(name)
        return "new" if is_new else "total" if "total" in senses else None
    known = [word for word in split_words(name) if senses_of(word) & {"new", "total"}]
    return said_counts(" ".join(known)) if known else None


def _count(senses: frozenset[str], counts: str | None) -> Meaning | None:
    is_abridged = "conf" in senses
    senses = frozenset("confirmed" if it == "conf" else it for it in senses)
    if "admissions" in senses:
        senses -= {"hospital"}
    elif {"hospital", "new"} <= senses and "deaths" not in senses:
        senses = senses - {"hospital"} | {"admissions"}
    sense = next((sense for sense in _TABLE["counts"] if sense in senses), None)
    is_narrow = sense == "deaths" and "hospital" in senses
    if sense is None or senses - {sense} - _BESIDE_A_COUNT - ({"hospital"} if is_narrow else set()):
        return None
    if sense == "active" and "new" in senses:
        return None
    return Meaning(_TABLE["counts"][sense], counts, int(is_narrow or is_abridged))


def age_range(label: str) -> tuple[float, float] | None:
    """The ends of an age group such as `20-39`, `A80+` or `under 5`."""
    text = label.strip().casefold()
    if found := _BETWEEN.fullmatch(text):
        return (int(found[1]), int(found[2])) if int(found[1]) < int(found[2]) else None
    if found := _FROM.fullmatch(text):
        return int(found[1] or found[2]), math.inf
    return (0, int(found[1]) - 1) if (found := _UNDER.fullmatch(text)) else None
