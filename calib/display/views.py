"""Which tables and which chart show each kind of result."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from calib.advice.decision import Decision
from calib.analysis.analysis import Analysis
from calib.calibration.fit import Fit
from calib.design.bounds_sheet import BoundsSheet
from calib.design.frontier_result import Frontier
from calib.design.tuning_result import Tuning
from calib.display import design_views, wording
from calib.display.advice_views import advice_chart, advice_tables
from calib.display.cautions import weak_baseline
from calib.display.charts import comparison_charts, fit_charts, replay_charts
from calib.display.forecast_views import forecast_chart, forecast_tables
from calib.display.tables import bounds_tables, control_tables, fit_tables
from calib.display.tables.first_screen import first_screen
from calib.display.tables.latex import as_latex
from calib.display.tables.replay_tables import replay_tables
from calib.display.tables.table import Table
from calib.display.tables.table_formats import as_frame, as_html, as_text, narrowed
from calib.forecasting.forecast import Forecast
from calib.scenarios.runs import Replay
from calib.scenarios.steady_states import SteadyStates

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def _analysis_tables(analysis: Analysis) -> Iterator[Table]:
    """The first screen, and then the rest of each observation model."""
    yield from first_screen(analysis)
    for each in analysis.readings:
        fit, models = each.lead.fit, each.models.values()
        comparison = control_tables.comparison_table(each)
        medians = "Figures are medians. " if each.lead.controllers.draws else ""
        notes = (*comparison.notes, *weak_baseline(each), medians + wording.NOT_ADVICE)
        realistic = (control_tables.realistic_table(own) for own in models if own.realistic)
        for table in (
            fit_tables.parameters_table(fit, fit_tables.legend(fit)),
            fit_tables.models_table([own.fit for own in models]),
            bounds_tables.gains_table(each.ideal_sheets),
            replace(comparison, notes=notes),
            *(replace(table, notes=()) for table in realistic),
        ):
            yield replace(table, title=f"“{wording.observation_model(fit)}”: {table.title}")


_VIEWS: dict[type, tuple[Callable[[Any], Iterable[Table]], Any]] = {
    Analysis: (_analysis_tables, comparison_charts.analysis_chart),
    BoundsSheet: (bounds_tables.sheet_tables, None),
    Decision: (advice_tables, advice_chart),
    Fit: (fit_tables.fit_summary, fit_charts.fit_chart),
    Forecast: (forecast_tables, forecast_chart),
    Frontier: (design_views.frontier_tables, design_views.frontier_chart),
    Replay: (replay_tables, replay_charts.replay_chart),
    SteadyStates: (design_views.equilibria_tables, design_views.bifurcation_chart),
    Tuning: (design_views.tuning_tables, design_views.tuning_chart),
}


def tables_of(result: object) -> list[Table]:
    tables, _ = _VIEWS[type(result)]
    return [narrowed(table) for table in tables(result) if table.rows]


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
    _, chart = _VIEWS[type(result)]
    return plot(chart(result, **choices), path, scale, **layout)
