"""A fit's daily curves with their bands, and the observations in the same units."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from calib.arrays import Floats
from calib.calibration.fit import Fit, Totals, best_plant, drawn_plants, integrated
from calib.fitting.backlog import TO_ACTIVE
from calib.fitting.spans import WEEK
from calib.models.plant import Plant, observe
from calib.series.series import COUNTS
from calib.uncertainty.estimates import Band, band_of


@dataclass(frozen=True, eq=False)
class Points:
    """Values at day numbers, which need not be whole."""

    days: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class Curves:
    """Entry d of an array is day d of the fit.

    Attributes
    ----------
    totals : the running total of each count, and "active".
    new : each count a day, without the batches of late reports that the fit set aside.
    daily, weekly : the observed counts a day, as published and as means over about a week.
        A count that was never reported has no entry.
    daily_rt : the estimate of Rt from each day's counts; None for a fit without observations.
    borrows_removals : whether `daily_rt` had to take recoveries or deaths from the model.
    """

    totals: dict[str, Band]
    new: dict[str, Band]
    rates: dict[str, Band]
    action: Band
    daily: dict[str, Floats]
    weekly: dict[str, Points]
    daily_rt: Floats | None
    borrows_removals: bool


def curves_of(fit: Fit, has_bands: bool = True) -> Curves:
    plants = [best_plant(fit), *(drawn_plants(fit) if has_bands else ())]
    every, *runs = integrated(plants)
    band = partial(band_of, level=fit.settings.level)

    def totals_of(plant: Plant) -> Floats:
        paths = observe(plant, *runs)
        return np.dstack([paths.totals, *paths.others.values()])

    totals = totals_of(every)
    smooth = totals_of(replace(every, dumps=())) if fit.dumps else totals
    new = np.diff(smooth, axis=1, prepend=np.nan)
    names = (*COUNTS, *fit.fitted.others)
    reported = _reported(fit.observed)
    daily = {name: np.diff(total, prepend=np.nan) for name, total in reported.items()}
    modelled = {name: daily.get(name, new[0, :, i]) for i, name in enumerate(COUNTS)}
    return Curves(
        totals={name: band(totals[..., i]) for i, name in enumerate(names)}
        | {"active": band(np.maximum(totals[..., :3] @ TO_ACTIVE, 0))},
        new={name: band(new[..., i]) for i, name in enumerate(names)},
        rates={name: band(every.rates[..., i]) for i, name in enumerate(every.model.rate_names)},
        action=band(every.action),
        daily=daily,
        weekly={name: weekly_means(total) for name, total in reported.items()},
        daily_rt=daily_estimate(**modelled) if daily else None,
        borrows_removals=not daily.keys() >= set(COUNTS),
    )


def _reported(observed: Totals | None) -> dict[str, Floats]:
    totals = {} if observed is None else {n: getattr(observed, n) for n in COUNTS} | observed.others
    return {name: total for name, total in totals.items() if np.isfinite(total).any()}


def weekly_means(total: Floats) -> Points:
    """The mean count a day between known totals a week or more apart, at each span's middle."""
    known = np.flatnonzero(np.isfinite(total))
    edges = [known[0]]
    for day in known[1:]:
        if day - edges[-1] >= WEEK or day == known[-1]:
            edges.append(day)
    lengths = np.diff(edges)
    return Points(np.array(edges[:-1]) + (lengths + 1) / 2, np.diff(total[edges]) / lengths)


def daily_estimate(confirmed: Floats, recovered: Floats, deaths: Floats) -> Floats:
    """New cases over new removals. A day with no removals keeps the last estimate."""
    removed = recovered + deaths
    estimate = pd.Series(confirmed / np.where(removed > 0, removed, np.nan)).ffill()
    return np.where(np.isfinite(confirmed + removed), estimate, np.nan)
