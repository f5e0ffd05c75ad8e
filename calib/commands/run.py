"""`calib run`: the whole job, from a source to a report."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calib.commands.console import err, out, print_json, print_tables, progress, tell
from calib.commands.control_options import Controllers, Start, load_controllers
from calib.commands.fit_options import FitOptions
from calib.commands.options import AsJson, flag, option, output_option
from calib.commands.source_options import SOURCE_HELP, SourceOptions, print_repairs
from calib.errors import InputError

if TYPE_CHECKING:
    from calib.analysis.analysis import Analysis
    from calib.analysis.subjects import Stored
    from calib.series.series import Series

_MOST_REPAIRS_LISTED = 2


def run(
    sources: Annotated[list[str], typer.Argument(metavar="SOURCE", help=SOURCE_HELP)],
    source_options: SourceOptions,
    fit_options: FitOptions,
    output: Annotated[Path, output_option("DIR", "Each source gets a folder here.")] = Path("out"),
    model: Annotated[
        list[str] | None, option("NAME", "sirdq, sird or seir. Default: all three. Repeatable.")
    ] = None,
    controller: Controllers = None,
    start_control: Start = None,
    scenario: Annotated[
        list[str] | None,
        option(
            "FILE",
            "A scenario's file or name. Default: those that come with the study. Repeatable.",
        ),
    ] = None,
    figures: Annotated[
        list[str] | None, option("png|svg|pdf", "Also save each figure. Repeatable.")
    ] = None,
    tables: Annotated[
        list[str] | None, option("csv|latex", "Also save each table. Repeatable.")
    ] = None,
    stored: Annotated[
        bool,
        flag(
            "--stored",
            "Fit nothing: each SOURCE is a fit file, or a study whose reference fits to use.",
        ),
    ] = False,
    verbose: Annotated[
        bool, flag("--verbose", "Print every step, repair, warning and table.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Fit the models, derive bounds and gains, replay the epidemic, and write a report.

    Where the source or --disease names a disease, it leads with the fit of hidden infections.
    Exits with 1, after writing everything, if the fit in a fit.json did not converge.
    """
    from calib.analysis.analysis import as_record
    from calib.jobs.run import make_plan, run_each
    from calib.jobs.run_folder import Exports

    typed = list(dict.fromkeys(controller or ()))
    laws = load_controllers(typed)
    plan = make_plan(model, laws, start_control, scenario, fit_options.keywords())
    exports = Exports(tuple(figures or ()), tuple(tables or ()))
    opened = [_opened(source, source_options, stored, verbose) for source in sources]
    _tell_repairs(opened, verbose)
    words = _as_typed(source_options), dict(zip(laws, typed, strict=True))
    # Advice on how to set up a replay is for whoever set it up.
    quiet = () if scenario or controller else ("calib.scenarios.notes",)
    with progress(not verbose, quiet) as shown:
        analyses = run_each(opened, output, plan, exports, *words)
    if as_json:
        print_json([as_record(analysis) for analysis in analyses])
    elif verbose:
        print_tables(table for analysis in analyses for table in analysis.tables())
    else:
        for analysis in analyses:
            _print_first_screen(analysis)
    if shown.held_back:
        err.print(f"Warnings that are only in the report: {len(shown.held_back)}.", style="yellow")
    _print_whereabouts(analyses, output, err if as_json else out)
    fitted = (each for analysis in analyses for each in analysis.readings)
    if not all(each.lead.fit.diagnostics.converged for each in fitted):
        raise typer.Exit(1)


def _opened(source: str, options: SourceOptions, stored: bool, verbose: bool) -> "Series | Stored":
    from calib.analysis.subjects import stored_fits
    from calib.calibration.references import reference_names
    from calib.series.loading import load
    from calib.sources.origins import resolve
    from calib.sources.studies import study_names

    if stored and options != SourceOptions():
        raise InputError("--stored reads no series, so it takes no source options. Drop them.")
    if stored:
        return stored_fits(source)
    # How a study's file is read is settled, so only the report says it.
    is_quiet = source in study_names() and not verbose
    try:
        return load(source, **options.keywords()) if is_quiet else options.load(source)
    except InputError as error:
        if source in reference_names() and not resolve(source).is_available():
            raise InputError(f"{error} Or add --stored, which needs no data.") from error
        raise


def _tell_repairs(sources: "Sequence[Series | Stored]", verbose: bool) -> None:
    from calib.series.series import Series

    repaired = [series for series in sources if isinstance(series, Series) and series.repairs]
    if not verbose and sum(len(series.repairs) for series in repaired) > _MOST_REPAIRS_LISTED:
        counts = ", ".join(f"{len(series.repairs)} in {series.title}" for series in repaired)
        err.print(f"Repairs and notes, each listed in the report: {counts}.", style="yellow")
        return
    for series in repaired:
        if len(sources) > 1:
            tell(f"In {series.title}:")
        print_repairs(series.repairs)


def _print_first_screen(analysis: "Analysis") -> None:
    from calib.analysis.analysis import toll_of
    from calib.display import wording
    from calib.display.cautions import alerts
    from calib.display.tables.first_screen import first_screen
    from calib.display.tables.table_formats import compact_lines

    fit = analysis.leading.lead.fit
    out.print(f"{wording.place(fit)}: {wording.subtitle(fit)}", style="bold")
    for alert in alerts(analysis):
        out.print(alert, style="yellow")
    for place, table in enumerate(first_screen(analysis), 1):
        out.print(f"{place}. {table.title}", style="bold")
        lines = compact_lines(table, out.width, (toll_of(fit), "quarantine_days", "mean_action"))
        for note in table.notes if place == 1 else [" ".join(table.notes)]:
            lines += textwrap.wrap(wording.printable(note), out.width, break_on_hyphens=False)
        out.print("\n".join(lines) + "\n", soft_wrap=True)


def _print_whereabouts(analyses: "Sequence[Analysis]", output: Path, console: Any) -> None:
    from calib.display.wording import NOT_ADVICE
    from calib.jobs.run_folder import INDEX_FILE
    from calib.report.index_page import REPORT_FILE

    page = INDEX_FILE if len(analyses) > 1 else f"{analyses[0].name}/{REPORT_FILE}"
    console.print(NOT_ADVICE)
    console.print(f"For the pictures and the rest, open {output / page}", soft_wrap=True)


def _as_typed(options: SourceOptions) -> list[str]:
    """The words that would give these options again. A fresh download is not part of a result."""
    from calib.report import reproduce
    from calib.scenarios.arguments import as_list

    words = []
    for name, given in vars(options).items():
        typed = name.replace("_", "-")
        if not isinstance(given, bool):
            words += reproduce.options((typed, value) for value in as_list(given))
        elif given and name != "refresh":
            words.append(f"--{typed}")
    return words
