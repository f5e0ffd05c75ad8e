"""Colours that colour-blind readers can tell apart, each with its own dashes for grey print.

The controllers take Okabe and Ito's palette, and other series take Paul Tol's muted one.
"""

import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

from calib.control.all_controllers import CONTROLLERS
from calib.display.charts.chart import Key, Look
from calib.scenarios.runs import Run

INK = "#1b1f24"
GUIDE = "#8a9099"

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
_LAYERS = (((), 3.4), ((3.5, 3.5), 2.4), ((1.2, 1.6), 1.8))
_SERIES_COLOURS = ("#332288", "#CC6677", "#117733", "#999933", "#AA4499", "#44AA99", "#882255")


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


def layered(keys: Sequence[Key], may_coincide: Sequence[bool]) -> list[Key]:
    """Lines that may lie on each other each leave gaps for those drawn before them."""
    layers = cycle(_LAYERS)
    return [
        replace(key, look=Look(key.look.colour, *next(layers))) if coincides else key
        for key, coincides in zip(keys, may_coincide, strict=True)
    ]


def run_keys(runs: Sequence[Run]) -> list[Key]:
    """A run takes its controller's look, unless it is a scenario, a user's or one of a sweep."""

    def is_plain(run: Run) -> bool:
        scenario = run.scenario
        if not isinstance(scenario.control.controller, str):
            return False
        return not (scenario.title or scenario.rewrites_history or scenario.lift)

    uses = Counter(run.controller for run in runs if is_plain(run))
    others = [run for run in runs if not is_plain(run) or uses[run.controller] > 1]
    # The first series is dark and solid, and would be taken for history.
    first = int(len(others) < len(runs))
    return [
        Key(
            run.label,
            series_look(first + others.index(run))
            if run in others
            else controller_look(run.controller),
            is_switch=True,
        )
        for run in runs
    ]
