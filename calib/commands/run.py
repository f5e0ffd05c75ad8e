"""`calib run`: the whole job, from a source to a report."""

from pathlib import Path
from typing import Annotated, Any

import typer

from calib.commands.console import err, print_json, print_tables
from calib.commands.control_options import AsJson, Controllers, Start
from calib.commands.fit_options import FitOptions
from calib.commands.groups import option_groups
from calib.commands.source_options import SOURCE_HELP, SourceOptions, print_repairs


def _repeatable(text: str, metavar: str) -> Any:
    return typer.Option(help=f"{text} Repeatable.", metavar=metavar)


@option_groups
def run(
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE", help=SOURCE_HELP)],
    source_options: SourceOptions,
    fit_options: FitOptions,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Each source gets a folder here.")
    ] = Path("out"),
    model: Annotated[
        list[str] | None, _repeatable("sirdq, sird or seir. Default: all three.", "NAME")
    ] = None,
    controller: Controllers = None,
    start_control: Start = None,
    scenario: Annotated[
        list[str] | None,
        _repeatable("A scenario's file or name. Default: those that come with the study.", "FILE"),
    ] = None,
    figures: Annotated[
        list[str] | None, _repeatable("Also save each figure.", "png|svg|pdf")
    ] = None,
    tables: Annotated[list[str] | None, _repeatable("Also save each table.", "csv|latex")] = None,
    as_json: AsJson = False,
) -> None:
    """Fit the models, derive bounds and gains, replay the epidemic, and write a report.

    Exits with 1, after writing everything, if the fit in a fit.json did not converge.
    """
    from calib.analysis.analysis import as_record
    from calib.jobs.run import make_plan, run_each
    from calib.jobs.run_folder import Exports

    plan = make_plan(model, controller, start_control, scenario, fit_options.keywords())
    exports = Exports(tuple(figures or ()), tuple(tables or ()))
    loaded = [source_options.load(source) for source in sources]
    for series in loaded:
        if series.repairs and len(loaded) > 1:
            err.print(f"In {series.title}:", style="dim")
        print_repairs(series)
    analyses = []
    for analysis in run_each(loaded, output, plan, exports, _as_typed(source_options)):
        analyses.append(analysis)
        if not as_json:
            print_tables(analysis.tables())
    if as_json:
        print_json([as_record(analysis) for analysis in analyses])
    if not all(analysis.lead.fit.diagnostics.converged for analysis in analyses):
        raise typer.Exit(1)


def _as_typed(options: SourceOptions) -> list[str]:
    """The words that would give these options again. A fresh download is not part of a result."""
    from calib.report.reproduce import option
    from calib.scenarios.arguments import as_list

    words = []
    for name, given in vars(options).items():
        flag = name.replace("_", "-")
        if not isinstance(given, bool):
            words += [word for value in as_list(given) for word in option(flag, value)]
        elif given and name != "refresh":
            words.append(f"--{flag}")
    return words
