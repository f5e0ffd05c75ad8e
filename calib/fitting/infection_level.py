"""How many were infected: one count, over an ascertainment that is assumed.

That count is the deaths where there are enough, and else the admissions or the cases. Its range
and that of the share immune are settled before the fit. Within it, the smoothness of the action
would pull them to whatever lets immunity explain the most.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.fitting.counts import CASES, DEATHS, Count
from calib.fitting.crude import back_projected, daily_means, smooth_ratio, still_infected
from calib.fitting.fatality import Fatality, implied_by, settle, within
from calib.fitting.generation import growth_at
from calib.fitting.priors import RANGE_DEVIATIONS, Prior
from calib.fitting.settings import FATALITY
from calib.fitting.spans import WEEK, Spans
from calib.models.extensions import IMMUNE
from calib.models.streams import delayed
from calib.series.series import Series
from calib.sources.diseases import Period
from calib.sources.provenance import Survey

_FEWEST_DEATHS = 100
_MOST_INFECTED, _MOST_NEEDED = 0.98, 0.6
_STRETCH_DAYS = 8 * WEEK


@dataclass(frozen=True, eq=False)
class Evidence:
    """`known` has each ascertainment that is assumed. `initial_rt` is the prior on the first Rt."""

    series: Series
    generation: Period
    counts: tuple[Count, ...]
    totals: Floats
    spans: Spans
    known: Mapping[str, Prior]
    initial_rt: Prior

    @property
    def growth(self) -> float:
        """The daily growth that is typical of the disease."""
        return growth_at(self.initial_rt.value, self.generation.centre, self.generation.variation)

    def due(self, infections: Floats, column: int) -> Floats:
        """Daily infections, by the day on which they would reach a count."""
        return delayed(infections, self.counts[column].weights())


@dataclass(frozen=True, eq=False)
class Level:
    """`counted` is a rough daily number of the infections that lead to the count in `column`.

    `share` names its ascertainment, and `held` are the settled priors. `earlier` is the deaths
    from before the first day.
    """

    column: int
    share: str
    counted: Floats
    earlier: float
    held: dict[str, Prior]
    fatality: Fatality


def _column(found: Evidence) -> int:
    columns = [c for c in (*range(DEATHS, len(found.counts)), CASES) if c in found.spans.column]
    usable = [c for c in columns if found.counts[c].ascertainment in found.known]
    if not usable:
        raise InputError(
            f"{found.series.title} has no count of deaths, so nothing tells how many infections "
            "lie behind its cases. Add the deaths, give --reporting-share, or leave out --disease."
        )
    is_too_few = usable[0] == DEATHS and found.spans.total(DEATHS) < _FEWEST_DEATHS
    return usable[1] if is_too_few and usable[1:] else usable[0]


def _earlier_deaths(found: Evidence, fatal: Floats) -> float:
    """Those among the first total of deaths who were infected before the model's first day."""
    totals = found.totals[:, DEATHS]
    first = np.flatnonzero(~np.isnan(totals))[0]
    explained = found.due(fatal, DEATHS)[: first + 1].sum()
    # The back-projection is rough, so a total that it nearly explains is taken as explained.
    return float(totals[first] - explained) if totals[first] > 2 * explained + 10 else 0.0


def _least_possible(found: Evidence, counted: Floats, earlier: float) -> float:
    """Below this share, too few would be left susceptible for the spread that was seen."""
    removal = 1 / found.generation.centre
    ill = still_infected(counted[0] / removal, counted, removal)
    rt = smooth_ratio(counted, ill, WEEK) / removal
    most = np.minimum(1 - np.minimum(rt / found.initial_rt.span[1], _MOST_NEEDED), _MOST_INFECTED)
    return float(np.max((earlier + np.cumsum(counted)) / most) / (found.series.population or 1))


def _most_possible(found: Evidence, counted: Floats) -> float:
    """Above this share, some eight weeks would have more cases than infections, beyond chance."""
    stretch = np.ones(min(_STRETCH_DAYS, len(counted)))
    cases = np.convolve(np.nan_to_num(daily_means(found.spans)[:, CASES]), stretch, "valid")
    due = np.convolve(found.due(counted, CASES), stretch, "valid")
    return float(np.min((due + RANGE_DEVIATIONS * np.sqrt(due) + 3) / np.maximum(cases, 1e-9)))


def _fewer_immune(immune: Prior, share: Prior, least: float) -> Prior:
    """Where both ranges together allow more infections than people at risk, both give way."""
    fewest, most = 1 - immune.span[1], 1 - immune.span[0]
    shortfall = math.log(least / (share.span[0] * fewest))
    if shortfall <= 0 or not immune.is_range:
        return immune
    room, other = math.log(most / fewest), math.log(share.span[1] / share.span[0])
    highest = 1 - fewest * math.exp(min(shortfall / (room + other), 1) * room)
    value = min(immune.value, 1 - math.sqrt(most * (1 - highest)))
    lowest = immune.span[0]
    return replace(immune, value=max(value, lowest), span=(lowest, max(highest, lowest)))


def _from_few_deaths(found: Evidence, counted: Floats, share: Prior) -> Prior:
    """The fatality, where the deaths are too few to set the level and are not fitted."""
    prior, spans = found.known[FATALITY], found.spans
    if DEATHS not in spans.column or not prior.is_range:
        return prior
    due = found.due(counted, DEATHS)[spans.index[:, DEATHS] >= 0].sum()
    root = math.sqrt(spans.total(DEATHS) + 0.5)
    fewest, most = max(root - RANGE_DEVIATIONS / 2, 0.01) ** 2, (root + RANGE_DEVIATIONS / 2) ** 2
    span = within((fewest * share.span[0] / due, most * share.span[1] / due), prior.span)
    return replace(prior, value=float(np.clip(root**2 * share.value / due, *span)), span=span)


def level_of(found: Evidence, surveys: Sequence[Survey]) -> Level:
    column, series, held = _column(found), found.series, {}
    name = found.counts[column].ascertainment
    counted = back_projected(found.spans, found.counts, found.growth, column)
    earlier = _earlier_deaths(found, counted) if column == DEATHS else 0.0
    least = _least_possible(found, counted, earlier)
    if IMMUNE in found.known:
        held[IMMUNE] = _fewer_immune(found.known[IMMUNE], found.known[name], least)
        least /= 1 - held[IMMUNE].span[1]
    possible = least, math.inf if column == CASES else _most_possible(found, counted)
    ever = earlier + np.cumsum(counted) if column == DEATHS else None
    implied = [implied_by(s, series.start, ever, series.population or 0, possible) for s in surveys]
    held[name], settled = settle(name, found.known[name], possible, implied)
    if column != DEATHS:
        held[FATALITY] = _from_few_deaths(found, counted, held[name])
        settled = replace(settled, limits=())
    return Level(column, name, counted, earlier, held, settled)
