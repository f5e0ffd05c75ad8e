"""Which tables and which chart show each kind of result."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from calib.advice.decision import Decision
from calib.analysis.analysis import Analysis
from calib.calibration.fit import Fit
from calib.design.bounds_sheet import BoundsSheet
from calib.design.frontier_result import Frontier
from calib.design.tuning_result import Tuning
from calib.display.advice_views import advice_chart, advice_tables
from calib.display.charts import comparison_charts, design_charts, fit_charts, replay_charts
from calib.display.charts.chart import Chart
from calib.display.forecast_views import forecast_chart, forecast_tables
from calib.display.tables import (
    bounds_tables,
    control_tables,
    design_tables,
    replay_tables,
    summaries,
)
from calib.display.tables.latex import as_latex
from calib.display.tables.table import Table
from calib.display.tables.table_formats import as_frame, as_html, as_text, narrowed
from calib.forecasting.forecast import Forecast
from calib.scenarios.runs import Replay
from calib.scenarios.steady_states import SteadyStates

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_TABLES: dict[type, Callable[[Any], list[Table]]] = {
    Analysis: summaries.run_summary,
    BoundsSheet: bounds_tables.sheet_tables,
    Decision: advice_tables,
    Fit: summaries.fit_summary,
    Forecast: forecast_tables,
    Frontier: design_tables.frontier_tables,
    Replay: replay_tables.replay_tables,
    SteadyStates: design_tables.equilibria_tables,
    Tuning: design_tables.tuning_tables,
}
_CHARTS: dict[type, Callable[..., Chart]] = {
    Analysis: comparison_charts.analysis_chart,
    Decision: advice_chart,
    Fit: fit_charts.fit_chart,
    Forecast: forecast_chart,
    Frontier: design_charts.frontier_chart,
    Replay: replay_charts.replay_chart,
    SteadyStates: design_charts.bifurcation_chart,
    Tuning: design_charts.tuning_chart,
}


def tables_of(result: object) -> list[Table]:
    return list(map(narrowed, _TABLES[type(result)](result)))


def text_of(result: object) -> str:
    return "\n\n".join(map(as_text, tables_of(result)))


def html_of(result: object) -> str:
    return "".join(map(as_html, tables_of(result)))


def latex_of(sheet: BoundsSheet) -> str:
    return "\n".join(map(as_latex, bounds_tables.paper_tables(sheet)))


def frame_of(result: Analysis) -> "pd.DataFrame":
    return as_frame(control_tables.comparison_table(result))


def figure_of(
    result: object, path: str | os.PathLike[str] | None, scale: str | None, **choices: Any
) -> "Figure":
    from calib.display.charts.figures import plot

    layout = {key: choices.pop(key, None) for key in ("panels", "size", "title")}
    return plot(_CHARTS[type(result)](result, **choices), path, scale, **layout)
