"""Numbers, dates and names as a reader would write them."""

import datetime as dt
import math
import unicodedata
from collections.abc import Iterable

import numpy as np

from calib.calibration.fit import Fit
from calib.models.all_models import get_model
from calib.models.model import Model

COUNT_NAMES = {
    "confirmed": "cases",
    "recovered": "recoveries",
    "deaths": "deaths",
    "active": "active cases",
    "admissions": "admissions",
}
DISEASE_MEANINGS = {
    "fatality": "reported deaths per infection",
    "case_delay": "days from infection to report",
    "death_delay": "days from infection to reported death",
    "admissions_delay": "days from infection to admission",
    "admissions_ratio": "admissions per infection",
    "ascertainment": "reported cases per infection",
    "heterogeneity": "1 if everyone is equally exposed",
    "generation_time": "days from one infection to the next",
    "efficacy": "share of the vaccinated who are protected",
    "protection_delay": "days from a first dose to protection",
    "immune": "share who cannot be infected on the first day",
    "r0": "new infections per case, with no immunity or measures",
    "initial_rt": "the same on the first day, with its immunity",
}
# Each outcome that can be counted, with its name among a fit's counts and a run's paths.
COUNTED_AS = {"cases": "confirmed", "admissions": "admissions", "deaths": "deaths"}
NOT_ADVICE = "These are model results, not forecasts or advice."
NO_AGES = "Vaccination is included. calib has no ages, so it understates the deaths that it averts."
NO_EVIDENCE = (
    "With no sign of measures, history's “action” is only a change in transmission. "
    "--measure DATE names one."
)


def outcome_name(fit: Fit, outcome: str) -> str:
    """With hidden infections, a count is only what would have been reported."""
    is_reported = fit.disease is not None and outcome in ("cases", "deaths")
    return "reported " * is_reported + outcome.replace("_", " ")


def fitted_counts(fit: Fit) -> list[str]:
    """Of cases, admissions and deaths, those that the source counted."""
    return [name for name in COUNTED_AS.values() if name in fit.diagnostics.errors]


def shown_outcomes(fit: Fit) -> list[str]:
    """Those that were counted. Any other would rest on an assumed rate alone."""
    counts = {*fit.diagnostics.errors}
    if fit.disease and fit.observed and np.nansum(fit.observed.deaths) > 0:
        counts.add("deaths")
    return [name for name, count in COUNTED_AS.items() if count in counts] or ["peak_infected"]


def observation_model(fit: Fit) -> str:
    return "reported" if fit.disease is None else "infections"


def printable(text: str) -> str:
    """Control characters have no place in XML or LaTeX, and can drive a terminal."""
    if text.isprintable():
        return text
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in text)


def day(date: dt.date) -> str:
    return f"{date.day} {date:%b %Y}"


def window(fit: Fit) -> str:
    return f"{day(fit.fitted.date[0])} to {day(fit.fitted.date[-1])}"


def subtitle(fit: Fit) -> str:
    return f"{printable(fit.disease.title)}, {window(fit)}" if fit.disease else window(fit)


def place(fit: Fit) -> str:
    """The title, which always says so if the data are simulated."""
    is_unmarked = fit.source.simulated and "simulated" not in fit.title.casefold()
    return printable(fit.title) + (" (simulated)" if is_unmarked else "")


def model_title(name: str) -> str:
    return get_model(name).title


def group(model: Model, compartment: str) -> str:
    roles = model.roles
    meanings = {
        "in quarantine": roles.quarantined,
        "isolated": roles.isolated,
        "infectious": roles.infectious,
        "exposed" if compartment.startswith("E") else "infected, not infectious": roles.infected,
        "dead": roles.dead,
        "recovered": ("R",),
        "susceptible": roles.susceptible,
    }
    return next((text for text, names in meanings.items() if compartment in names), "others")


def groups(model: Model) -> str:
    """What the names of a model's compartments stand for."""
    names: dict[str, list[str]] = {}
    for compartment in model.compartments:
        names.setdefault(group(model, compartment), []).append(compartment)
    return listed(f"{meaning} ({', '.join(own)})" for meaning, own in names.items())


def rate_labels(fit: Fit) -> dict[str, str]:
    """Of the rates that have bounds."""
    rates = (rate for rate in fit.equations.rates if rate.name in fit.bounds and not rate.is_factor)
    return {rate.name: f"{rate.symbol} {rate.meaning}" for rate in rates}


def percent(share: float) -> str:
    """A level such as 0.95, with no more digits than it has."""
    return f"{100 * share:g}%"


def share(value: float) -> str:
    """Two significant digits, or as many as tell it from 100%."""
    digits = 2 + (value > 0.99) * math.ceil(-math.log10(max(1 - value, 1e-9)) - 1)
    return f"{float(f'{100 * value:.{digits}g}'):g}%"


def points(index: float) -> str:
    """A policy index ends at 100, and the line that gives its points does not."""
    return "over 100" if index > 100.5 else f"{max(0, index):.0f}"


def about(value: float) -> str:
    """Three significant digits at most, for a sentence."""
    rounded = float(f"{value:.3g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if rounded >= size:
            return f"{rounded / size:g} {word}"
    return f"{value if rounded < 1000 else rounded:,.0f}"


def listed(items: Iterable[str]) -> str:
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last
