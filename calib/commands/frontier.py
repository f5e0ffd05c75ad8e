"""`calib frontier`: the least deaths for each amount of quarantine."""

from pathlib import Path
from typing import Annotated

import typer

from calib.commands.console import print_json, print_tables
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
from calib.commands.replay import plot_option


@option_groups
def frontier(
    fit: FitFile,
    control: ControlOptions,
    setting: SettingOptions,
    limits: LimitOptions,
    layout: PlotOptions,
    controller: Controllers = None,
    budget: Annotated[
        float | None,
        typer.Option(metavar="DAYS", help="Give only the point with this much quarantine."),
    ] = None,
    points: Annotated[int, typer.Option(metavar="N", help="How many the curve is solved at.")] = 9,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write .json or .csv.")
    ] = None,
    plot: Annotated[Path | None, plot_option("Draw the curve and the runs:")] = None,
    as_json: AsJson = False,
) -> None:
    """Find the least deaths for each amount of quarantine, and set each controller against it."""
    from calib.calibration.fit_reader import read_fit
    from calib.design.frontier_result import as_record
    from calib.design.trade_off import frontier as work_out

    result = work_out(
        read_fit(fit),
        load_controllers(controller),
        budget=budget,
        points=points,
        **control.arguments(),
        **vars(setting),
        limits=limits.given(),
    )
    if as_json:
        print_json(as_record(result))
    else:
        print_tables(result.tables())
    if output is not None:
        result.save(output)
    if plot is not None:
        result.plot(plot, **layout.keywords())
