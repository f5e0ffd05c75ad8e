"""How things look, both on the page and in a file. Sizes are in points.

Colour-blind readers can tell the colours apart, and each has its own dashes for grey print. The
controllers take Okabe and Ito's palette, and other series take Paul Tol's muted one.
"""

import zlib
from collections import Counter
from collections.abc import Sequence

from calib.control.all_controllers import CONTROLLERS
from calib.display.charts.chart import Key, Look, Rule, Trace
from calib.scenarios.runs import Run

PANEL_INCHES = (4.4, 2.9)
TEXT_SIZE = 9.5
EVENT_TEXT_SIZE = 8
INK = "#1b1f24"
SOFT_INK = "#565d66"
GUIDE = "#8a9099"
BAND_OPACITY = 0.14
INTERVAL_WIDTH = 2.0

FRAME = Look(GUIDE, width=0.8)
GRID = Look("#e6e8eb", width=0.8)
EVENT = Look("#cdd1d6", width=0.6)
OBSERVED = Look(INK, width=3.0, marker="o")
DAILY = Look("#b4b9c0", width=0.7)
FITTED = Look("#332288")
LIMIT = Look("#882255", (4, 2), 1.2)
REFERENCE = Look(INK, (1, 1.5), 1.2)

_DASHES = ((), (5, 1.5), (1.5, 1.2), (6, 1.5, 1.5, 1.5), (3, 3))
_CONTROLLER_LOOKS = (
    Look("#6b7280", width=2.2),
    Look("#D55E00", _DASHES[3]),
    Look("#000000", _DASHES[4]),
    Look("#0072B2"),
    Look("#E69F00", _DASHES[1]),
    Look("#009E73"),
    Look("#CC79A7", _DASHES[1]),
    Look("#56B4E9"),
    Look("#117733", width=2.0),
)
_SERIES_COLOURS = ("#332288", "#CC6677", "#117733", "#999933", "#AA4499", "#44AA99", "#882255")


def rule_look(rule: Rule) -> Look:
    return Look(GUIDE, width=0.9) if rule.key is None else rule.key.look


def is_on_top(trace: Trace) -> bool:
    return bool(trace.key.look.marker) and trace.sets_range


def series_look(index: int) -> Look:
    """Seven colours against five dashes, so that 35 series differ."""
    return Look(_SERIES_COLOURS[index % len(_SERIES_COLOURS)], _DASHES[index % len(_DASHES)])


def controller_look(name: str) -> Look:
    """By its place in the registry, or else by its name, so that it looks the same everywhere."""
    names = list(dict.fromkeys(controller.name for controller in CONTROLLERS))
    if name not in names:
        return series_look(1 + zlib.crc32(name.encode()) % (len(_SERIES_COLOURS) - 1))
    spare = names.index(name) - len(_CONTROLLER_LOOKS)
    return _CONTROLLER_LOOKS[names.index(name)] if spare < 0 else series_look(spare)


def run_keys(runs: Sequence[Run]) -> dict[Key, Run]:
    """A run takes its controller's look, unless it is a scenario, a user's or one of a sweep."""

    def is_plain(run: Run) -> bool:
        scenario = run.scenario
        is_changed = scenario.title or scenario.rewrites_history or scenario.lift
        return isinstance(scenario.control.controller, str) and not is_changed

    uses = Counter(run.controller for run in runs if is_plain(run))
    others = [run for run in runs if not is_plain(run) or uses[run.controller] > 1]
    # The first series is dark and solid, and would be taken for history.
    first = int(len(others) < len(runs))
    looks = {run: controller_look(run.controller) for run in runs}
    looks |= {run: series_look(index) for index, run in enumerate(others, first)}
    return {Key(run.label, look, is_switch=True): run for run, look in looks.items()}
