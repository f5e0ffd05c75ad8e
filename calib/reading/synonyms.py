"""Other names for places that publishers spell differently, from datasets/places.toml."""

import re
from collections.abc import Collection
from functools import lru_cache

from calib.files import bundled_datasets
from calib.schema import read_toml
from calib.spelling import fold

_TABLE = read_toml(bundled_datasets() / "places.toml", "places", 1)
STATES: dict[str, dict[str, str]] = _TABLE["states"]
_COUNTRIES = [set(map(fold, names)) for names in _TABLE["countries"]]
_STATES = [(it, {fold(code), fold(name)}) for it in STATES for code, name in STATES[it].items()]


@lru_cache(maxsize=4096)
def synonyms(name: str, level: str) -> frozenset[str]:
    """Folded names that mean the same place, its own among them."""
    folded = fold(name)
    short = re.sub(r"^(state of|estado d[eoa]) ", "", folded) if level == "state" else folded
    groups = [] if level in ("state", "city", "county") else _COUNTRIES
    if level == "state" or (level == "place" and len(folded) == 2):
        groups = groups + [names for _, names in _STATES]
    return frozenset({folded, short}).union(*(names for names in groups if short in names))


def country_of(states: Collection[str]) -> str | None:
    """The country that has nearly all of these states, by name or by code."""
    folded = set(map(fold, states))
    found = {it: sum(c == it and bool(names & folded) for c, names in _STATES) for it in STATES}
    best = max(found, key=found.__getitem__)
    return best if found[best] >= max(0.8 * len(folded), 1) else None
