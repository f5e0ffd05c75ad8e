"""`calib frontier`: the least deaths for each amount of quarantine."""

from pathlib import Path
from typing import Annotated

from calib.commands.console import print_result
from calib.commands.control_options import Controllers, ControlOptions, load_controllers
from calib.commands.options import AsJson, FitFile, PlotOptions, option, output_option, plot_option


def frontier(
    fit: FitFile,
    control: ControlOptions,
    layout: PlotOptions,
    controller: Controllers = None,
    budget: Annotated[
        float | None, option("DAYS", "Give only the point with this much quarantine.")
    ] = None,
    points: Annotated[int, option("N", "How many the curve is solved at.")] = 9,
    output: Annotated[Path | None, output_option("FILE", "Write .json or .csv.")] = None,
    plot: Annotated[Path | None, plot_option("Draw the curve and the runs:")] = None,
    as_json: AsJson = False,
) -> None:
    """Find the least deaths for each amount of quarantine, and set each controller against it."""
    from calib.calibration.fit_reader import read_fit
    from calib.design.frontier_result import as_record
    from calib.design.trade_off import frontier as work_out

    fitted, laws = read_fit(fit), load_controllers(controller)
    result = work_out(fitted, laws, budget=budget, points=points, **control.keywords())
    print_result(result, as_record, as_json)
    if output is not None:
        result.save(output)
    layout.draw(result, plot)
