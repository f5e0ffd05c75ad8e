"""`calib forecast`: the next weeks' counts."""

import datetime as dt
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from calib.commands.console import print_result, tell, warn
from calib.commands.options import AsJson, PlotOptions, option, output_option, plot_option
from calib.commands.source_options import SOURCE_HELP, SourceOptions, print_repairs
from calib.errors import InputError

_OPENING_BYTES = 4096

_hub = partial(option, panel="A hubverse file")


@dataclass(frozen=True)
class HubOptions:
    hub: Annotated[Path | None, _hub("DIR", "Write DATE-TEAM-MODEL.csv in this folder.")] = None
    hub_model: Annotated[str, _hub("TEAM-MODEL", "Your name in the hub.")] = "calib-forecast"
    hub_location: Annotated[str | None, _hub("CODE", "The hub's code for the place.")] = None
    hub_target: Annotated[
        list[str] | None,
        _hub("COUNT=NAME", "What to submit. Repeatable. By default admissions=wk inc flu hosp."),
    ] = None

    def targets(self) -> dict[str, str]:
        pairs = (given.partition("=") for given in self.hub_target or ())
        return {count: name for count, _, name in pairs}


def _is_fit(source: str) -> bool:
    """A study's bare name stands for its counts, and `india:infections` for its reference fit."""
    from calib.calibration.references import reference_path

    if ":" in source and reference_path(source):
        return True
    try:
        if not Path(source).is_file():
            return False
        with Path(source).open("rb") as file:
            opening = file.read(_OPENING_BYTES).lstrip()
    except OSError:
        return False
    return opening.startswith(b"{") and b'"format"' in opening and b'"model"' in opening


def forecast(
    source: Annotated[
        str, typer.Argument(metavar="SOURCE|FIT", help=f"{SOURCE_HELP} Or a fit file.")
    ],
    source_options: SourceOptions,
    submission: HubOptions,
    layout: PlotOptions,
    weeks: Annotated[int, option("N", "How many weeks ahead, up to 8.")] = 4,
    seed: Annotated[int, option("N", "Seed for the samples.")] = 0,
    output: Annotated[Path | None, output_option("FILE", "Write all 23 quantiles as CSV.")] = None,
    plot: Annotated[Path | None, plot_option("Draw the fan chart:")] = None,
    as_json: AsJson = False,
) -> None:
    """Forecast weekly cases, deaths and admissions, with intervals."""
    if submission != HubOptions() and None in (submission.hub, submission.hub_location):
        raise InputError("A hubverse file needs both --hub DIR and --hub-location CODE.")

    from calib.calibration.fit_reader import read_fit
    from calib.calibration.fit_writer import plain
    from calib.forecasting.forecast import forecast as work_out
    from calib.forecasting.recent_counts import WEEKS_USED
    from calib.series.series import NOTE

    if not _is_fit(source):
        series = source_options.load(source)
        first = series.end - dt.timedelta(weeks=WEEKS_USED + 1)
        print_repairs(own for own in series.repairs if own.date >= first or own.kind == NOTE)
        result = work_out(series, weeks, seed=seed)
    elif source_options == SourceOptions():
        result = work_out(read_fit(source), weeks, seed=seed)
    else:
        raise InputError(
            f"{source} is a fit, whose place and dates are settled. Leave out the options that "
            "choose them, or forecast from the counts."
        )
    for warning in result.warnings:
        warn(warning)
    if submission.hub and submission.hub_location is not None:
        given = submission.hub_model, submission.hub_location, submission.targets()
        tell(f"Saved {result.save_for_hub(submission.hub, *given)}")
    if output is not None:
        result.save(output)
    layout.draw(result, plot)
    print_result(result, lambda own: plain(own.to_pandas().to_dict("records")), as_json)
