"""`calib fit`: estimate the rates and their bounds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calib.commands.console import err, out, print_json, print_table
from calib.commands.fit_options import FitOptions
from calib.commands.groups import option_groups
from calib.commands.source_options import SOURCE_HELP, SourceOptions, print_repairs

if TYPE_CHECKING:
    from calib.estimate.result import Fit


@option_groups
def fit(
    source: Annotated[str, typer.Argument(help=SOURCE_HELP)],
    source_options: SourceOptions,
    fit_options: FitOptions,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FIT", help="Save the fit here.")
    ] = None,
    model: Annotated[str, typer.Option(metavar="NAME", help="sirdq, sird or seir.")] = "sirdq",
    no_observed: Annotated[
        bool, typer.Option("--no-observed", help="Leave the series out of the saved fit.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Estimate a model's rates, their intervals and the (A2) bounds."""
    keywords = fit_options.keywords()
    series = source_options.load(source)
    print_repairs(series)

    from calib.estimate.encoding import plain
    from calib.estimate.pipeline import fit as fit_series

    result = fit_series(series, model=model, **keywords)
    if output is not None:
        err.print(f"Saved {result.save(output, observed=not no_observed)}", style="dim")
    print_warnings(result)
    if as_json:
        keys = ("model", "name", "parameters", "bounds", "r0", "assumptions", "warnings")
        diagnostics = {key: getattr(result.diagnostics, key) for key in ("converged", "errors")}
        print_json(plain({key: getattr(result, key) for key in keys} | diagnostics))
    else:
        print_fit(result)
    if not result.diagnostics.converged:
        raise typer.Exit(1)


def print_warnings(result: "Fit") -> None:
    for warning in result.warnings:
        err.print(f"warning: {warning}", style="yellow")


def print_fit(result: "Fit") -> None:
    from calib.models.registry import get_model

    model, dates = get_model(result.model), result.fitted.date
    labels = {rate.name: f"{rate.symbol} {rate.meaning}" for rate in model.rates} | {"r0": "R0"}
    rows = [
        (
            labels[name],
            f"{item.estimate:.3g}",
            f"{item.lower:.3g} to {item.upper:.3g}",
            "{:.3g} to {:.3g}".format(*result.bounds[name]) if name in result.bounds else "",
            item.status,
        )
        for name, item in (result.parameters | {"r0": result.r0}).items()
    ]
    header = (
        "per day",
        "estimate",
        f"{100 * result.settings.level:g}% interval",
        "(A2) bounds",
        "status",
    )
    print_table(f"{result.title}: {model.title}, {dates[0]} to {dates[-1]}", header, rows)
    errors = ", ".join(f"{name} {error:.1%}" for name, error in result.diagnostics.errors.items())
    out.print(f"Error on the running totals: {errors}.")
    for sentence in (*result.diagnostics.findings, *result.assumptions):
        out.print(sentence)
