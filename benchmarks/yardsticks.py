"""The infections reading beside other teams' estimates of real epidemics."""

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

import calib
from calib.series.loading import load_places
from calib.sources.provenance import Measure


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


def europe(dated: bool = True, **options: Any) -> list[Country]:
    rows, places = [], dict(load_places("jhu", end="2020-05-05"))
    for name, known in EUROPE.items():
        first = (Measure(dt.date(2020, 3, known.first), "First measure"),) if dated else ()
        series = replace(places[name], population=known.population, measures=first)
        fit = calib.fit(series, disease="covid-19", fix={"fatality": known.fatality}, **options)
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
