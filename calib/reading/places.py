"""The places in a table, as a tree from countries down to cities, and finding one by name."""

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import product

from calib.errors import InputError
from calib.files import bundled_datasets
from calib.reading.meanings import LEVELS
from calib.reading.vocabulary import names_a_sum
from calib.schema import read_toml
from calib.spelling import fold, listed, quoted, squash, unaccented

_BLANK = {"", "-", "nan", "null", "n/a"}
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u200b\ufeff]")
_CITY_CODE = re.compile(r"\d{6,}")

_TABLE = read_toml(bundled_datasets() / "places.toml", "places", 1)
STATES: dict[str, dict[str, str]] = _TABLE["states"]
_COUNTRIES = [set(map(fold, names)) for names in _TABLE["countries"]]
_STATES = [(it, {fold(code), fold(name)}) for it in STATES for code, name in STATES[it].items()]


@dataclass(eq=False)
class Place:
    """`keys` index the table's place keys whose rows are this place's own, not its parts'.

    `label` is unique in the table, and finds the place again. `stated` are those of the keys that
    call themselves a total, where the others leave the smaller place blank.
    """

    name: str
    level: str
    parent: "Place | None" = None
    label: str = ""
    keys: list[int] = field(default_factory=list)
    stated: set[int] = field(default_factory=set)
    kinds: set[str] = field(default_factory=set)
    codes: set[str] = field(default_factory=set)
    parts: dict[tuple[str, str], "Place"] = field(default_factory=dict)

    @property
    def lineage(self) -> list["Place"]:
        """This place and those that hold it, smallest first, without the root."""
        return [self, *self.parent.lineage] if self.parent else []

    @property
    def region(self) -> tuple[str, ...]:
        """The names in the lineage, but for regions that merely group states."""
        lineage = self.lineage
        has_state = any(place.level == "state" for place in lineage)
        return tuple(p.name for p in lineage if not (has_state and p.level == "region"))

    @property
    def implied_country(self) -> str | None:
        """The country of a place in a table that names none, if the table's states show it."""
        country = self.parent and (self.parent.implied_country or self.parent._country_of_parts)
        return None if not country or fold(self.name) in synonyms(country, "country") else country

    @cached_property
    def _country_of_parts(self) -> str | None:
        """The country that has nearly all of the root's states, by name or by code."""
        levels = [part.level for part in self.parts.values()]
        are_states = set(levels) == {"state"} or (set(levels) == {"place"} and len(levels) > 2)
        if self.parent or not are_states:
            return None
        folded = {fold(part.name) for part in self.parts.values()}
        found = Counter(country for country, names in _STATES if names & folded)
        return next((it for it, n in found.most_common(1) if n >= 0.8 * len(folded)), None)

    @cached_property
    def inner(self) -> list["Place"]:
        """The places within this one, each before its own parts."""
        return list(self.walk())[1:]

    @property
    def every_key(self) -> list[int]:
        """Its own keys, and those of the places within it."""
        return [key for place in self.walk() for key in place.keys]

    def walk(self) -> Iterator["Place"]:
        yield self
        for key in sorted(self.parts):
            yield from self.parts[key].walk()


@lru_cache(maxsize=4096)
def synonyms(name: str, level: str) -> frozenset[str]:
    """Folded names that mean the same place, its own among them, by datasets/places.toml."""
    folded = fold(name)
    short = re.sub(r"^(state of|estado d[eoa]) ", "", folded) if level == "state" else folded
    groups = [] if level in ("state", "city", "county") else _COUNTRIES
    if level == "state" or (level == "place" and len(folded) == 2):
        groups = groups + [names for _, names in _STATES]
    return frozenset({folded, short}).union(*(names for names in groups if short in names))


def build_places(
    keys: Sequence[Mapping[str, str]], used: Iterable[int], country: str | None = None
) -> Place:
    """The root, whose own rows name no place. `country` is one that holds every place."""
    root = Place("Total", "place", label="Total")
    paths = {key: _path(keys[key]) for key in map(int, used)}
    _follow_codes(keys, paths)
    # A column of locations may only repeat the name of each row's country or province.
    located = [path for path in paths.values() if path and path[-1][0] == "place"]
    if all(_identity(path[-1][1]) in (_identity(it) for _, it in path[:-1]) for path in located):
        for path in located:
            path.pop()
    for key, path in paths.items():
        if country:
            path = [("country", country), *(step for step in path if step[1] != country)]
        place = root
        for level, name in path:
            place = place.parts.setdefault((_identity(name), level), Place(name, level, place))
            place.codes |= _codes(keys[key], level)
        place.keys.append(key)
        below = LEVELS[LEVELS.index(place.level) + 1 :] if place.parent else LEVELS
        if any(names_a_sum(keys[key][level]) for level in below if level in keys[key]):
            place.stated.add(key)
        if "place_code" in keys[key] and place.level == "place":
            place.codes.add(fold(keys[key]["place"]))  # It may be a former name.
        if kind := keys[key].get("kind"):
            place.kinds.add(kind)
    _label(root.inner)
    return root


def find_place(root: Place, query: str, source: str) -> Place:
    every = matching(root, query)
    # A place that is nothing but its namesake within it is one place.
    found = [p for p in every if p.keys or len(p.parts) != 1 or p.inner[0] not in every]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{quoted(query)} is ambiguous in {source}: it may be "
            f"{listed(place.label for place in found)}. Give --place one of these."
        )
    if not root.parts:
        raise InputError(
            f"{source} has no column of places. Drop --place, or name the column with "
            "--column place=NAME."
        )
    near = _near(root.inner, fold(query))
    advice = f"Did you mean {listed(near)}?" if near else f"It has {some_places(root)}."
    raise InputError(f"{source} has no place {quoted(query)}. {advice} Correct --place.")


def matching(root: Place, query: str, *, by_code: bool = True) -> list[Place]:
    """The places that fit the query best: `Niterói`, `niteroi/rj`, `Goiás (city)`, or a code."""
    wanted, places = fold(query), root.inner
    if exact := [place for place in places if place.label == query]:
        return exact
    if not by_code:
        places = [place for place in places if wanted not in place.codes - {fold(place.name)}]
    ranks = {place: rank for place in places if (rank := _rank(place, wanted)) is not None}
    if not ranks and wanted in ("total", "all"):
        whole = root
        while not whole.keys and len(whole.parts) == 1:
            (whole,) = whole.parts.values()
        return [whole]
    if not ranks:
        return [place for place in places if squash(place.name) == squash(query) != ""]
    best = min(ranks.values(), default=None)
    return [place for place, rank in ranks.items() if rank == best]


def _rank(place: Place, wanted: str) -> tuple[bool, bool, bool] | None:
    """Lower is better: the table's own spelling, then a country, then no level skipped."""
    if not any(wanted.startswith(name) for name in _names(place)):
        return None
    holders = [("", *_names(holder)) for holder in place.lineage[1:]]
    ranks = [
        (name != fold(place.name), place.level != "country", any(rest) and not rest[0])
        for name, level, *rest in product(_names(place), ("", place.level), *holders)
        if " ".join(filter(None, (name, level, *rest))) == wanted
    ]
    return min(ranks, default=None)


def _names(place: Place) -> frozenset[str]:
    code, _, name = place.name.partition(" ")
    coded = {code, fold(name)} if code.isdecimal() and len(code) > 1 and fold(name) else set()
    return synonyms(place.name, place.level) | place.codes | coded


def _identity(name: str) -> str:
    """Spellings that differ only in case, accents, underscores or a last stop are one place."""
    return unaccented(name).replace("_", " ").casefold().removesuffix(".")


def _path(key: Mapping[str, str]) -> list[tuple[str, str]]:
    names = {level: " ".join(_CONTROLS.sub(" ", key.get(level, "")).split()) for level in LEVELS}
    if names["state"]:
        names["city"] = names["city"].removesuffix(f"/{names['state']}")
    # Cases of no known city have a city's code and no name. They are not the state's total.
    if not names["city"] and (code := _CITY_CODE.match(key.get("city_code", "").strip())):
        names["city"] = code[0]
    named = [(level, it) for level, it in names.items() if it != "NA" or level == "country"]
    return [(level, it) for level, it in named if it.lower() not in _BLANK and not names_a_sum(it)]


def _follow_codes(
    keys: Sequence[Mapping[str, str]], paths: Mapping[int, list[tuple[str, str]]]
) -> None:
    """In a flat list, one code is one place under any name, and two codes are two places."""
    coded = {
        key: (*path[:-1], code)
        for key, path in paths.items()
        if (code := keys[key].get("place_code", "").strip()) and path and path[-1][0] == "place"
    }
    names: dict[tuple[object, ...], list[str]] = {}
    for key, whole_code in coded.items():
        names.setdefault(whole_code, []).append(paths[key][-1][1])
    # A code that most places share with others is that of something larger.
    if 2 * sum(len(set(found)) == 1 for found in names.values()) < len(names):
        return
    sharing = Counter((*whole_code[:-1], found[-1]) for whole_code, found in names.items())
    for key, whole_code in coded.items():
        name = names[whole_code][-1]
        is_shared = sharing[*whole_code[:-1], name] > 1
        paths[key][-1] = ("place", f"{name} {whole_code[-1]}" if is_shared else name)


def _codes(key: Mapping[str, str], level: str) -> set[str]:
    roles = (level, "country") if level == "place" and "country" not in key else (level,)
    return {fold(key[f"{role}_code"]) for role in roles if f"{role}_code" in key} - {""}


def _label(places: Sequence[Place]) -> None:
    """Give each place the shortest of its descriptions that no other shares."""
    bare = Counter(fold(place.name) for place in places)
    with_level = Counter((fold(place.name), place.level) for place in places)
    with_holder = Counter(fold(" ".join(place.region[:2])) for place in places)
    taken: Counter[str] = Counter()
    for place in places:
        if bare[fold(place.name)] == 1 or place.level == "country":
            label = place.name
        elif with_level[fold(place.name), place.level] == 1:
            label = f"{place.name} ({place.level})"
        else:
            is_clear = with_holder[fold(" ".join(place.region[:2]))] == 1
            label = ", ".join(place.region[:2] if is_clear else place.region)
        taken[label] += 1
        place.label = label if taken[label] == 1 else f"{label} #{taken[label]}"


def _near(places: Sequence[Place], wanted: str) -> list[str]:
    labels = {fold(place.label): place.label for place in places}
    close = difflib.get_close_matches(wanted, labels, n=3, cutoff=0.7)
    holding = [name for name in labels if len(wanted) > 2 and wanted in name]
    return [labels[name] for name in dict.fromkeys(close + holding)][:5]


def some_places(root: Place) -> str:
    largest_first = sorted(root.inner, key=lambda place: len(place.lineage))
    return listed(place.label for place in largest_first)
