"""`calib fit`: estimate the rates and their bounds."""

from pathlib import Path
from typing import Annotated

import typer

from calib.commands.console import print_json, print_tables, progress, tell, warn
from calib.commands.fit_options import FitOptions, ModelName
from calib.commands.options import flag, output_option
from calib.commands.source_options import Source, SourceOptions, print_repairs


def fit(
    source: Source,
    source_options: SourceOptions,
    fit_options: FitOptions,
    output: Annotated[Path | None, output_option("FIT", "Save the fit here.")] = None,
    model: ModelName = "sirdq",
    no_observed: Annotated[
        bool, flag("--no-observed", "Leave the series out of the saved fit.")
    ] = False,
    as_json: Annotated[bool, flag("--json", "Print JSON instead of a table.")] = False,
) -> None:
    """Estimate a model's rates, their intervals and the (A2) bounds."""
    keywords = fit_options.keywords()
    series = source_options.load(source)
    print_repairs(series.repairs)

    from calib.analysis.analysis import fit_record
    from calib.calibration.calibrate import fit as fit_series
    from calib.display.tables.fit_tables import fit_summary

    with progress():
        result = fit_series(series, model=model, **keywords)
    if output is not None:
        tell(f"Saved {result.save(output, observed=not no_observed)}")
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(fit_record(result))
    else:
        print_tables(fit_summary(result, with_warnings=False))
    if not result.diagnostics.converged:
        raise typer.Exit(1)
