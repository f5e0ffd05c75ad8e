"""A decision's table and its chart."""

import datetime as dt

import numpy as np

from calib.advice.decision import Decision, Expected
from calib.control.kalman import WEEK
from calib.control.predictive import LIMITS
from calib.digits import brief, number
from calib.display.charts.chart import Chart, Key, Panel, Rule, Trace
from calib.display.charts.palette import FITTED, LIMIT, OBSERVED, series_look
from calib.display.tables.table import Table, text_table
from calib.display.wording import percent

_SHOWN_WEEKS = slice(1, None, 2)


def _action(action: float, points: float | None) -> str:
    return f"{action:.3g}" + ("" if points is None else f" ({points:.0f} points)")


def _rows(decision: Decision, count: str, under: str) -> list[Expected]:
    return [row for row in decision.outlook if (row.count, row.under) == (count, under)]


def _counts(decision: Decision) -> list[str]:
    return list(dict.fromkeys(row.count for row in decision.outlook))


def _with_band(row: Expected) -> str:
    rounded = (round(float(f"{count:.2g}")) for count in (row.estimate, row.lower, row.upper))
    return "{} ({} to {})".format(*map(brief, rounded))


def advice_tables(decision: Decision) -> list[Table]:
    cost = "" if decision.cost is None else f", at a cost of {number(decision.cost)} a week"
    level = "" if decision.level is None else f": {decision.level}{cost}"
    advice = (
        _action(decision.action, decision.policy_index) + level,
        _action(decision.present_action, decision.present_policy_index),
        "{:.2f} ({:.2f} to {:.2f})".format(decision.rt, *decision.rt_interval),
        str(decision.next_review),
    )
    outlook = []
    for count in _counts(decision):
        advised, present = (_rows(decision, count, under) for under in ("advice", "present"))
        for week, rows in enumerate(list(zip(advised, present, strict=True))[_SHOWN_WEEKS]):
            name = LIMITS[count][1] if week == 0 else ""
            outlook.append((name, str(rows[0].week_ending), *map(_with_band, rows)))
    title = f"{decision.title}: advice of {decision.controller} from {decision.date}"
    expected = f"Expected if the action is then held, with {percent(decision.probability)} bands"
    header = ("count", "week ending", "under the advice", "with no change")
    return [
        text_table(title, ("action", "in force", "Rt", "next review"), [advice], [decision.reason]),
        text_table(expected, header, outlook, decision.notes),
    ]


def _panel(decision: Decision, count: str, weeks_back: int) -> Panel:
    def days(weeks: range) -> np.ndarray:
        return WEEK * (np.array(weeks, float) + weeks_back)

    traces = []
    if past := decision.reported.get(count):
        weeks = range(1 - len(past), 1)
        traces.append(Trace(Key("Reported", OBSERVED), days(weeks), np.array(past)))
    keys = {"present": Key("Present action", series_look(1)), "advice": Key("Advice", FITTED)}
    for under, key in keys.items():
        rows = _rows(decision, count, under)
        middle, lower, upper = np.array([(r.estimate, r.lower, r.upper) for r in rows]).T
        if under == "advice" or decision.action != decision.present_action:
            traces.append(Trace(key, days(range(1, len(rows) + 1)), middle, (lower, upper)))
    limit = decision.limits.get(count)
    return Panel(
        LIMITS[count][1].capitalize(),
        "People",
        traces,
        start=decision.date - dt.timedelta(WEEK * weeks_back + 1),
        y_scale=None,
        floor=1.0,
        levels=() if limit is None else (Rule(limit, Key("Limit", LIMIT)),),
        verticals=(Rule(WEEK * weeks_back + 1),),
    )


def advice_chart(decision: Decision) -> Chart:
    weeks_back = max(map(len, decision.reported.values()), default=0)
    panels = tuple(_panel(decision, count, weeks_back) for count in _counts(decision))
    title = f"From {decision.date}, an action of {_action(decision.action, decision.policy_index)}"
    return Chart("advice", decision.title, title, panels, decision.reason, scale="log")
