"""`calib replay`: a fitted epidemic under other controllers and other measures."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from calib.commands.console import out, print_json, print_tables
from calib.commands.control_options import Controllers, ControlOptions, load_controllers
from calib.commands.options import (
    AsJson,
    FitFile,
    PlotOptions,
    flag,
    option,
    output_option,
    plot_option,
)

if TYPE_CHECKING:
    from calib.scenarios.runs import Replay

DailyRows = Annotated[Path | None, output_option("FILE", "Write the daily rows as CSV.")]

_change = partial(option, panel="Other measures")


def replay(
    fit: FitFile,
    control: ControlOptions,
    layout: PlotOptions,
    controller: Controllers = None,
    scenario: Annotated[
        list[str] | None,
        _change(
            "FILE", "A scenario file, or the name of one that comes with the study. Repeatable."
        ),
    ] = None,
    shift: Annotated[
        int | None, _change("DAYS", "Move the real measures; negative is earlier.")
    ] = None,
    scale: Annotated[float | None, _change("X", "Multiply the real measures.")] = None,
    lift: Annotated[str | None, _change("DATE", "End every measure and controller.")] = None,
    until: Annotated[
        str | None, _change("DATE", "End on this date, within the data or past it.")
    ] = None,
    output: DailyRows = None,
    plot: Annotated[Path | None, plot_option("Draw the runs over the observations:")] = None,
    as_json: AsJson = False,
    verbose: Annotated[
        bool, flag("--verbose", "Print every table, and not only the answer.", "-v")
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
        **control.keywords(),
        scenario=scenario,
        shift=shift,
        scale=scale,
        lift=lift,
        until=until,
    )
    layout.draw(result, plot, fit=fitted)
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
