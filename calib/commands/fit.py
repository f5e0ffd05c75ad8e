"""`calib fit`: estimate the rates and their bounds."""

from pathlib import Path
from typing import Annotated

import typer

from calib.commands.console import err, print_json, print_tables, progress
from calib.commands.fit_options import FitOptions, ModelName
from calib.commands.groups import option_groups
from calib.commands.source_options import SOURCE_HELP, SourceOptions, print_repairs


@option_groups
def fit(
    source: Annotated[str, typer.Argument(help=SOURCE_HELP)],
    source_options: SourceOptions,
    fit_options: FitOptions,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FIT", help="Save the fit here.")
    ] = None,
    model: ModelName = "sirdq",
    no_observed: Annotated[
        bool, typer.Option("--no-observed", help="Leave the series out of the saved fit.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Estimate a model's rates, their intervals and the (A2) bounds."""
    keywords = fit_options.keywords()
    series = source_options.load(source)
    print_repairs(series)

    from calib.analysis.analysis import fit_record
    from calib.calibration.calibrate import fit as fit_series
    from calib.display.tables.summaries import fit_summary

    with progress():
        result = fit_series(series, model=model, **keywords)
    if output is not None:
        err.print(f"Saved {result.save(output, observed=not no_observed)}", style="dim")
    for warning in result.warnings:
        err.print(f"warning: {warning}", style="yellow")
    if as_json:
        print_json(fit_record(result))
    else:
        print_tables(fit_summary(result, with_warnings=False))
    if not result.diagnostics.converged:
        raise typer.Exit(1)
