"""Age groups, which overlap in some files."""

import math
import re
from collections.abc import Mapping
from itertools import permutations

from calib.errors import InputError
from calib.spelling import quoted

_YEARS = r"(?: ?(?:y|yrs?|years?|anos|años|ans|anni|jahre|jaar))?"
_BETWEEN = re.compile(rf"(?:aged? ?|[ay])?(\d{{1,3}}) ?(?:[-–_ ]|to) ?a?(\d{{1,3}}){_YEARS}")
_FROM = re.compile(rf"(?:aged? ?|a)?(?:(\d{{1,3}}) ?(?:\+|plus)|(?:>=?|over) ?(\d{{1,3}})){_YEARS}")
_UNDER = re.compile(rf"(?:aged? ?)?(?:<|under) ?(\d{{1,3}}){_YEARS}")


def age_range(label: str) -> tuple[float, float] | None:
    """The ends of a label such as `20-39`, `A80+` or `under 5`."""
    text = label.strip().casefold()
    if found := _BETWEEN.fullmatch(text):
        return (int(found[1]), int(found[2])) if int(found[1]) < int(found[2]) else None
    if found := _FROM.fullmatch(text):
        return int(found[1] or found[2]), math.inf
    return (0, int(found[1]) - 1) if (found := _UNDER.fullmatch(text)) else None


def within_others(times: Mapping[str, tuple[int, int]]) -> list[tuple[str, str]]:
    """Each age group that another holds, with that other. `times` are their first and last days.

    Groups that overlap in part are an error, unless one replaced the other.
    """
    ages = {label: ends for label in times if (ends := age_range(label))}
    pairs = [
        (one, ages[one], other, ages[other])
        for one, other in permutations(ages, 2)
        if times[one][0] <= times[other][1] and times[other][0] <= times[one][1]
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
    return held
