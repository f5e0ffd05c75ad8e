"""Fits with a disease beside other teams' estimates of real epidemics.

Run: python -m benchmarks.yardsticks, with CALIB_DATA set and layouts/ and yardsticks/ beside it.
"""

import datetime as dt
import logging
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

import calib
from calib.series.loading import load_places
from calib.sources.provenance import Measure
from calib.uncertainty.estimates import Estimate


@dataclass(frozen=True)
class Published:
    """Flaxman et al., Nature 584 (2020), to 5 May 2020. Measures began on `first` March."""

    first: int
    population: int
    fatality: float
    r0: float
    averted: int


EUROPE = {
    "Austria": Published(10, 9_006_400, 0.0104, 3.99, 65_000),
    "Germany": Published(6, 83_783_945, 0.0123, 4.09, 563_000),
    "Italy": Published(5, 60_461_828, 0.0125, 3.39, 634_000),
    "Sweden": Published(10, 10_099_270, 0.0103, 2.70, 26_000),
    "United Kingdom": Published(12, 67_886_004, 0.0104, 3.82, 471_000),
}
# Althaus, PLoS Currents 6 (2014), with the populations of 2014.
EBOLA = {"Guinea": (1.51, 11.2e6), "SierraLeone": (2.53, 7.0e6), "Liberia": (1.59, 4.4e6)}
_REPORT_LAG = pd.Timedelta(days=10)


@dataclass(frozen=True)
class Country:
    published: Published
    fit: calib.Fit
    averted: float


def europe(dated: bool = True, is_told: bool = True, **options: Any) -> list[Country]:
    rows, places = [], dict(load_places("jhu", end="2020-05-05"))
    for name, known in EUROPE.items():
        first = (Measure(dt.date(2020, 3, known.first), "First measure"),) if dated else ()
        series = replace(places[name], population=known.population, measures=first)
        fix = {"fatality": known.fatality} if is_told else {}
        fit = calib.fit(series, disease="covid-19", fix=fix, **options)
        runs = calib.replay(fit, "none")
        rows.append(Country(known, fit, runs["none"].deaths - runs["history"].deaths))
    return rows


def gap_to_trackingr(fit: calib.Fit, data: Path) -> float:
    """The mean absolute difference in Rt from April, on TrackingR's dates of report."""
    table = pd.read_csv(data.with_name("yardsticks") / "trackingr_2020.csv", parse_dates=["date"])
    theirs = table[table["country"] == fit.title].set_index("date")["rt"]
    ours = pd.Series(fit.rt.estimate, pd.DatetimeIndex(fit.fitted.date) + _REPORT_LAG)
    return float((ours - theirs).dropna()["2020-04-01":].abs().mean())


def left_out_survey(study: str) -> tuple[float, float]:
    """The last survey's share, and what a fit to the others predicts for it, over that."""
    series = calib.load(study)
    *others, last = series.context.surveys
    fit = calib.fit(series, disease="covid-19", surveys=others, intervals="wald", draws=0)
    infected = fit.infections.estimate[fit.fitted.date.index(last.date - dt.timedelta(days=14))]
    return last.share, float(infected / fit.population / last.share)


def ebola(data: Path) -> dict[str, calib.Fit]:
    file = data.with_name("layouts") / "ebola_west_africa.csv"
    return {
        name: calib.fit(
            calib.load(file, place=name, population=people), disease="ebola", model="seir"
        )
        for name, (_, people) in EBOLA.items()
    }


def _with_ends(value: Estimate) -> str:
    return f"{value.estimate:.3g} ({value.lower:.3g} to {value.upper:.3g})"


def _other_diseases(layouts: Path) -> dict[str, calib.Fit]:
    season = {"start": "2024-10-01", "end": "2025-05-31"}
    sources: dict[str, tuple[str, dict[str, Any]]] = {
        "sars": ("sars_hong_kong_2003.csv", {"population": 6.8e6, "first_date": "2003-02-15"}),
        "mpox": ("owid_mpox.csv", {"place": "Spain"}),
        "measles": ("us_measles_2025.csv", {"place": "TX", "end": "2025-08-30"}),
        "influenza": ("flusight_admissions.csv", {"place": "California", **season}),
    }
    return {
        disease: calib.fit(calib.load(layouts / file, **options), disease=disease, draws=0)
        for disease, (file, options) in sources.items()
    }


def main() -> None:
    logging.getLogger("calib").setLevel(logging.ERROR)
    data = Path(os.environ["CALIB_DATA"]).resolve()
    for is_told in (True, False):
        found = europe(is_told=is_told, draws=0)
        for own in found if is_told else ():
            print(own.fit.title, _with_ends(own.fit.r0), f"averted {own.averted:,.0f}")
        ratio = sum(c.averted for c in found) / sum(c.published.averted for c in found)
        print(f"Deaths averted over the published: {ratio:.2f}; told the fatality: {is_told}")
    for study in ("rio", "rio-state", "india", "kuwait"):
        fit = calib.read_fit(study)
        ever, none = fit.infections, calib.replay(fit, "none")["none"].outcomes["deaths"]
        shares = (f"{x[-1] / fit.population:.1%}" for x in (ever.estimate, ever.lower, ever.upper))
        print(study, "R0", _with_ends(fit.r0), "infected", *shares, "no action", _with_ends(none))
        if study in ("india", "kuwait"):
            print(f"  gap to TrackingR {gap_to_trackingr(fit, data):.3f}")
        if study in ("india", "rio"):
            print("  last survey {:.1%}, predicted over it {:.2f}".format(*left_out_survey(study)))
    for name, fit in (ebola(data) | _other_diseases(data.with_name("layouts"))).items():
        first = _with_ends(fit.initial_rt or fit.r0)
        print(
            name, "R0", _with_ends(fit.r0), "first Rt", first, f"most {fit.rt.estimate.max():.2f}"
        )


if __name__ == "__main__":
    main()
