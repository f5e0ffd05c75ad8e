"""Telling a total from a part, by its name or its numbers."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np

from calib.errors import InputError
from calib.reading.meanings import age_range
from calib.reading.places import Place, synonyms
from calib.reading.vocabulary import words
from calib.series.tallies import Remark, Tally, plain_sum
from calib.spelling import fold, listed, quoted

# Totals and their parts are often counted at different hours.
CLOSE = 0.1
_VERY_CLOSE = 0.03
_MANY_PARTS, _MANY_DAYS = 4, 5


def sum_among(parts: Mapping[str, Tally], *, is_new: bool) -> tuple[str, bool] | None:
    """The part that is about the sum of the others, and whether that is beyond chance."""
    if len(parts) < 3:
        return None
    name = max(parts, key=lambda name: np.nansum(parts[name].values))
    others = [part for other, part in parts.items() if other != name]
    largest, rest = parts[name], plain_sum(others)
    days, here, there = np.intersect1d(largest.days, rest.days, return_indices=True)
    own, summed = np.nan_to_num(largest.values[here]), rest.values[there]
    is_used = (own > 0) | (summed > 0)
    if not is_used.any() or abs(own.sum() - summed.sum()) > _VERY_CLOSE * summed.sum():
        return None
    is_near = np.abs(own - summed) <= _VERY_CLOSE * summed
    if is_near[is_used].mean() < 0.5:
        return None
    if is_used.sum() < _MANY_DAYS:
        return name, False
    at_once = sum(map(len, others)) / len(rest)
    if at_once >= _MANY_PARTS - 0.5 and is_near[is_used].mean() >= 0.8:
        return name, True
    # Few parts in fixed shares, such as a half, a third and a sixth, add up by chance.
    second = max(others, key=lambda part: np.nansum(part.values))
    share = np.interp(days, second.days, np.nan_to_num(second.values))
    wanders = np.abs(share - summed * share.sum() / summed.sum()).max() > 2
    changes = (own - summed) if is_new else np.diff(own - summed, prepend=0)
    return name, bool(wanders and np.mean(changes[is_used] == 0) >= 0.8)


def named_totals(place: Place, parts: Mapping[str, Tally]) -> list[str]:
    """Some files list the country among its own states. Mexico also has a state called Mexico."""
    own = synonyms(place.name, "country") if place.level == "country" else frozenset()
    homelands = own if place.parent else words("homeland")
    named = {}
    for part in place.parts.values():
        is_all = fold(part.name) in words("nationwide")
        is_home = fold(part.name) in homelands and (own or part.level not in ("country", "place"))
        if part.label in parts and (is_all or is_home):
            named[part.label] = is_all
    others = [part for name, part in parts.items() if name not in named]
    if not named or not others:
        return []
    # Beside the world, there may be continents as well as countries.
    largest, rest = max(others, key=lambda part: np.nansum(part.values)), plain_sum(others)
    shares = {name: parts[name].ratio_to(largest if named[name] else rest) for name in named}
    return [name for name, share in shares.items() if share is not None and share >= 1 - CLOSE]


def without_held_ages(parts: Mapping[str, Tally]) -> tuple[dict[str, Tally], list[Remark]]:
    """Each age group, on the days that are outside the time of any group that holds it.

    Groups that overlap in part are an error, unless one replaced the other.
    """
    ages = {name: ends for name in parts if (ends := age_range(name))}
    pairs = [
        (one, ages[one], other, ages[other])
        for one, other in permutations(ages, 2)
        if parts[one].days[0] <= parts[other].days[-1]
        and parts[other].days[0] <= parts[one].days[-1]
    ]
    held = [(one, other) for one, a, other, b in pairs if a != b and b[0] <= a[0] and a[1] <= b[1]]
    inner = {one for one, _ in held}
    for one, a, other, b in pairs:
        # 0-10 and 10-20 only meet.
        if not inner & {one, other} and a[0] < b[0] < a[1]:
            raise InputError(
                f"The age groups {quoted(one)} and {quoted(other)} overlap, so they cannot be "
                "added up. Remove the rows of one."
            )
    kept, remarks = dict(parts), []
    for name, holder in held:
        days, (first, last) = kept[name].days, parts[holder].days[[0, -1]]
        kept[name] = kept[name][(days < first) | (days > last)]
        cause = f"the ages {quoted(name)} are within {quoted(holder)}"
        remarks.append(("held", f"{cause}, and not added"))
    return {name: part for name, part in kept.items() if len(part)}, remarks


def refuse_nested(place: Place) -> None:
    """A flat list may hold nations, regions and towns, which their kinds or codes then show."""
    parts = [part for part in place.parts.values() if part.level == "place"]
    codes = {code for part in parts for code in part.codes if code.isdecimal()}
    is_nested = any(code[:cut] in codes for code in codes for cut in range(2, len(code) - 1))
    kinds = [part.kinds for part in parts]
    if is_nested or (any(kinds) and not set.intersection(*kinds)):
        raise InputError(
            f"The places {listed(part.label for part in parts)} are of different kinds, so some "
            "may lie within others and cannot be added up. Choose one with --place."
        )
