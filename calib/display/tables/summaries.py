"""The short form of a fit and of a run, for a terminal or a notebook."""

from dataclasses import replace

from calib.analysis.analysis import Analysis
from calib.calibration.fit import Fit
from calib.display import wording
from calib.display.cautions import doubts, weak_baseline
from calib.display.tables.bounds_tables import gains_table
from calib.display.tables.control_tables import comparison_table, realistic_table
from calib.display.tables.first_screen import first_screen
from calib.display.tables.fit_tables import models_table, parameters_table
from calib.display.tables.table import Table
from calib.display.verdicts import reproduction


def fit_summary(fit: Fit, with_warnings: bool = True) -> list[Table]:
    """A terminal has already shown the warnings on stderr, and a notebook has not."""
    errors = ", ".join(f"{name} {error:.1%}" for name, error in fit.diagnostics.errors.items())
    warnings = [f"Warning: {text}" for text in fit.warnings] if with_warnings else []
    roles = [f"Roles, from its flows: {fit.equations.roles}."] * (fit.own_model is not None)
    notes = (*roles, f"Error on the running totals: {errors}.", *fit.diagnostics.findings)
    return [_parameters(fit, *notes, *fit.assumptions, *warnings)]


def _parameters(fit: Fit, *notes: str) -> Table:
    legend = f"Rates are per day: {', '.join(wording.rate_labels(fit).values())}."
    told = reproduction(fit) if fit.initial_rt else ()
    return replace(parameters_table(fit), notes=(*doubts(fit), legend, *told, *notes))


def run_summary(analysis: Analysis) -> list[Table]:
    """The first screen, and then the rest of each observation model."""
    tables = first_screen(analysis)
    for each in analysis.readings:
        prefix = f"“{wording.observation_model(each.lead.fit)}”: "
        tables += [replace(table, title=prefix + table.title) for table in _own_summary(each)]
    return tables


def _own_summary(analysis: Analysis) -> list[Table]:
    comparison = comparison_table(analysis)
    medians = "Figures are medians. " if analysis.lead.controllers.draws else ""
    cautions = weak_baseline(analysis)
    notes = (*comparison.notes, *cautions, medians + wording.NOT_ADVICE)
    tables = (
        models_table([own.fit for own in analysis.models.values()]),
        gains_table(analysis.ideal_sheets),
        replace(comparison, notes=notes),
        *(
            replace(realistic_table(own), notes=())
            for own in analysis.models.values()
            if own.realistic
        ),
    )
    return [_parameters(analysis.lead.fit), *(table for table in tables if table.rows)]
