"""Numbers, dates and names as a reader would write them."""

import datetime as dt
import unicodedata
from collections.abc import Iterable

from calib.calibration.fit import Fit
from calib.loop.outcomes import Outcome
from calib.models.all_models import get_model

COUNT_NAMES = {
    "confirmed": "cases",
    "recovered": "recoveries",
    "deaths": "deaths",
    "active": "active cases",
}
DISEASE_MEANINGS = {
    "fatality": "reported deaths per infection",
    "case_delay": "days from infection to report",
    "death_delay": "days from infection to reported death",
}
_GROUPS = {
    "S": "susceptible",
    "E": "exposed but not yet infectious",
    "I": "infected",
    "J": "isolated",
    "R": "recovered",
    "D": "dead",
    "Q": "in quarantine",
}
_OUTCOME_NAMES = {"deaths": "deaths", "cases": "cases", "peak_infected": "peak infected"}
NOT_ADVICE = "These are model results, not forecasts or advice."


def outcome_name(fit: Fit, outcome: str) -> str:
    """With hidden infections, a count is only what would have been reported."""
    is_reported = fit.disease is not None and outcome != "peak_infected"
    return "reported " * is_reported + _OUTCOME_NAMES[outcome]


def shown_outcomes(fit: Fit) -> list[str]:
    """Those that were counted. Any other would rest on an assumed rate."""
    counted = {"cases": "confirmed", "deaths": "deaths"}
    return [name for name in counted if counted[name] in fit.diagnostics.errors] or [
        "peak_infected"
    ]


def observation_model(fit: Fit) -> str:
    return "reported" if fit.disease is None else "infections"


def printable(text: str) -> str:
    """Control characters have no place in XML or LaTeX, and can drive a terminal."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in text)


def day(date: dt.date) -> str:
    return f"{date.day} {date:%b %Y}"


def window(fit: Fit) -> str:
    return f"{day(fit.fitted.date[0])} to {day(fit.fitted.date[-1])}"


def place(fit: Fit) -> str:
    """The title, which always says so if the data are simulated."""
    is_unmarked = fit.source.simulated and "simulated" not in fit.title.casefold()
    return printable(fit.title) + (" (simulated)" if is_unmarked else "")


def model_title(name: str) -> str:
    return get_model(name).title


def group(compartment: str) -> str:
    return _GROUPS.get(compartment, "others")


def groups(model: str) -> str:
    """What the letters in a model's name stand for."""
    return listed(f"{group(letter)} ({letter})" for letter in get_model(model).compartments)


def rate_labels(model: str) -> dict[str, str]:
    return {rate.name: f"{rate.symbol} {rate.meaning}" for rate in get_model(model).rates}


def percent(share: float) -> str:
    """A level such as 0.95, with no more digits than it has."""
    return f"{100 * share:g}%"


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


def middle(outcome: Outcome) -> float:
    """The median of a count over the draws, or its estimate in a fit without draws."""
    return (outcome.estimate if outcome.median is None else outcome.median) or 0.0
