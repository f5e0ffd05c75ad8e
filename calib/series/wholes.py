"""Telling a total from a part, by its name or its numbers."""

from collections.abc import Mapping

import numpy as np

from calib.errors import InputError
from calib.reading.places import Place, synonyms
from calib.reading.vocabulary import words
from calib.series.tallies import Tally
from calib.spelling import fold, listed

# Totals and their parts are often counted at different hours.
CLOSE = 0.1
_VERY_CLOSE = 0.03
_MANY_PARTS, _MANY_DAYS = 4, 5


def ratio(one: Tally, other: Tally) -> float | None:
    """The first tally over the second, on the days that they share. None if those show nothing."""
    _, here, there = np.intersect1d(one.days, other.days, assume_unique=True, return_indices=True)
    both = np.stack([one.values[here], other.values[there]])
    above, below = np.abs(both[:, ~np.isnan(both).any(axis=0)]).sum(axis=1)
    return float(above / below) if below else np.inf if above else None


def plain_sum(parts: list[Tally]) -> Tally:
    """The sum of each day's rows, whatever is missing."""
    days, which = np.unique(np.concatenate([part.days for part in parts]), return_inverse=True)
    values = np.nan_to_num(np.concatenate([part.values for part in parts]))
    return Tally(days, np.bincount(which, values).astype(float))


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
    shares = {name: ratio(parts[name], largest if named[name] else rest) for name in named}
    return [name for name, share in shares.items() if share is not None and share >= 1 - CLOSE]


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
