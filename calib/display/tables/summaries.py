"""The short form of a fit and of a run, for a terminal or a notebook."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from calib.analysis.analysis import Analysis
from calib.calibration.fit import Fit
from calib.display import wording
from calib.display.numbers import Displayed, Table
from calib.display.tables.control_tables import comparison_table, gains_table
from calib.display.tables.fit_tables import models_table, parameters_table
from calib.display.tables.table_formats import as_text
from calib.report.findings import doubts, hand_over, weak_baseline

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class FitSummary(Displayed):
    """A terminal has already shown the warnings on stderr, and a notebook has not."""

    fit: Fit
    with_warnings: bool = True

    def tables(self) -> list[Table]:
        fit = self.fit
        errors = ", ".join(f"{name} {error:.1%}" for name, error in fit.diagnostics.errors.items())
        warnings = [f"Warning: {text}" for text in fit.warnings] if self.with_warnings else []
        notes = (f"Error on the running totals: {errors}.", *fit.diagnostics.findings)
        return [_parameters(fit, *notes, *fit.assumptions, *warnings)]


def _parameters(fit: Fit, *notes: str) -> Table:
    labels = wording.rate_labels(fit.model)
    legend = f"Rates are per day: {', '.join(labels[name] for name in fit.parameters)}."
    return as_text(replace(parameters_table(fit), notes=(*doubts(fit), legend, *notes)))


def parameters_frame(fit: Fit) -> "pd.DataFrame":
    import pandas as pd

    keys = ("estimate", "lower", "upper", "status")
    rows = {
        name: {key: getattr(found, key) for key in keys}
        | dict(zip(("bound_lower", "bound_upper"), fit.bounds.get(name, ()), strict=False))
        for name, found in (fit.parameters | {"r0": fit.r0}).items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")


def run_summary(analysis: Analysis) -> list[Table]:
    comparison = comparison_table(analysis)
    medians = "Figures are medians. " if analysis.lead.controllers.draws else ""
    cautions = weak_baseline(analysis)
    notes = (*hand_over(analysis), *comparison.notes, *cautions, medians + wording.NOT_ADVICE)
    tables = (
        models_table([own.fit for own in analysis.models.values()]),
        gains_table(analysis),
        replace(comparison, notes=notes),
    )
    return [_parameters(analysis.lead.fit), *(as_text(table) for table in tables if table.rows)]
