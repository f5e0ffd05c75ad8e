"""`calib replay`: a fitted epidemic under other controllers and other measures."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calib.commands.console import out, print_json, print_tables
from calib.commands.control_options import (
    AsJson,
    Controllers,
    ControlOptions,
    FitFile,
    LimitOptions,
    SettingOptions,
)
from calib.commands.groups import option_groups
from calib.commands.own_controllers import load_controllers
from calib.commands.plot_options import PlotOptions

if TYPE_CHECKING:
    from calib.scenarios.runs import Replay

DailyRows = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the daily rows as CSV.")
]


def _check_ending(path: Path | None) -> Path | None:
    """While the options are read, so that a wrong ending does not waste the computation."""
    if path is not None:
        from calib.display.charts.figures import figure_format

        figure_format(path)
    return path


def plot_option(text: str) -> Any:
    return typer.Option(metavar="FILE", help=f"{text} .png, .svg or .pdf.", callback=_check_ending)


def _change(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Other measures")


@option_groups
def replay(
    fit: FitFile,
    control: ControlOptions,
    setting: SettingOptions,
    limits: LimitOptions,
    layout: PlotOptions,
    controller: Controllers = None,
    scenario: Annotated[
        list[str] | None,
        _change(
            "A scenario file, or the name of one that comes with the study. Repeatable.", "FILE"
        ),
    ] = None,
    shift: Annotated[
        int | None, _change("Move the real measures; negative is earlier.", "DAYS")
    ] = None,
    scale: Annotated[float | None, _change("Multiply the real measures.", "X")] = None,
    lift: Annotated[str | None, _change("End every measure and controller.", "DATE")] = None,
    until: Annotated[
        str | None, _change("End on this date, within the data or past it.", "DATE")
    ] = None,
    output: DailyRows = None,
    plot: Annotated[Path | None, plot_option("Draw the runs over the observations:")] = None,
    as_json: AsJson = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Print every table, and not only the answer.")
    ] = False,
) -> None:
    """Replay a fitted epidemic under controllers or other measures, beside what happened."""
    from calib.calibration.fit_reader import read_fit
    from calib.scenarios.replay import replay as run_replay
    from calib.scenarios.runs import check_rows_ending

    if output is not None:
        check_rows_ending(output)
    fitted = read_fit(fit)
    result = run_replay(
        fitted,
        load_controllers(controller),
        **control.arguments(),
        **vars(setting),
        limits=limits.given(),
        scenario=scenario,
        shift=shift,
        scale=scale,
        lift=lift,
        until=until,
    )
    if plot is not None:
        result.plot(plot, fit=fitted, **layout.keywords())
    if output is not None:
        result.save(output)
    if not (fitted.has_action_evidence or as_json or verbose or "none" in (controller or ())):
        # Nothing shows that there was an action to remove, so that toll is given only on request.
        result = replace(result, runs=tuple(run for run in result if run.label != "none"))
    show_replay(result, as_json, verbose)


def show_replay(result: "Replay", as_json: bool, verbose: bool = True) -> None:
    from calib.display.tables.replay_tables import replay_summary
    from calib.scenarios.runs import as_records

    if as_json:
        print_json(as_records(result.with_history()))
    elif verbose:
        print_tables(result.tables())
    else:
        print_tables([replay_summary(result)])
        out.print(
            "For timing, rebounds and assumptions add --verbose. --plot FILE draws the runs, and "
            "-o FILE writes their daily rows.",
            style="dim",
        )
