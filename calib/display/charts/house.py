"""The sizes and greys that a panel has both on the page and in a file. Sizes are in points."""

from calib.display.charts.chart import Look, Rule, Trace
from calib.display.charts.palette import GUIDE

PANEL_INCHES = (4.4, 2.9)
TEXT_SIZE = 9.5
EVENT_TEXT_SIZE = 8
SOFT_INK = "#565d66"
BAND_OPACITY = 0.14
INTERVAL_WIDTH = 2.0
FRAME = Look(GUIDE, width=0.8)
GRID = Look("#e6e8eb", width=0.8)
EVENT = Look("#cdd1d6", width=0.6)


def rule_look(rule: Rule) -> Look:
    return Look(GUIDE, width=0.9) if rule.key is None else rule.key.look


def is_on_top(trace: Trace) -> bool:
    return bool(trace.key.look.marker) and trace.sets_range
