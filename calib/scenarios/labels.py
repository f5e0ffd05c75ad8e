"""The names of runs."""

from collections import Counter
from collections.abc import Iterable, Iterator

from calib.scenarios.scenario import Control, Measures, Scenario

LIFTED_HISTORY = "lifted-history"


def controller_name(scenario: Scenario) -> str:
    """History with nothing changed but a lift has its own name, since it is a baseline too."""
    is_plain = (scenario.title, scenario.control, scenario.measures) == ("", Control(), Measures())
    return LIFTED_HISTORY if is_plain and scenario.lift else str(scenario.control.controller)


def moved_by(days: int) -> str:
    return f"{abs(days)} day{'s' * (abs(days) != 1)} {'later' if days > 0 else 'earlier'}"


def describe(scenario: Scenario) -> str:
    """A short label: the title, or else what differs from the defaults."""
    control, measures = scenario.control, scenario.measures
    details = (
        (control.start, f"from {control.start}"),
        (control.delay, f"after {control.delay} days"),
        (control.cases, f"at {control.cases or 0:,.0f} cases"),
        *((True, f"{name}={value:.4g}") for name, value in control.gains.items()),
        (measures.drop, f"without {' and '.join(measures.drop)}"),
        *((days, f"{name} moved {moved_by(days)}") for name, days in measures.move.items()),
        *((True, f"{name} × {scale:g}") for name, scale in measures.strength.items()),
        (measures.shift, f"measures {moved_by(measures.shift)}"),
        (measures.scale != 1, f"measures × {measures.scale:g}"),
        (measures.schedule, "on a schedule"),
        (scenario.lift, f"lifted on {scenario.lift}"),
    )
    shown = ", ".join(text for applies, text in details if applies)
    name = str(control.controller)
    return scenario.title or (f"{name} ({shown})" if shown else name)


def numbered(labels: Iterable[str]) -> Iterator[str]:
    """Each label, with a number if it came before."""
    taken: Counter[str] = Counter()
    for label in labels:
        taken[label] += 1
        yield label if taken[label] == 1 else f"{label} #{taken[label]}"
