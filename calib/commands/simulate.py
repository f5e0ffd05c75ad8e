"""`calib simulate`: a paper's own example."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from calib.commands.assignments import parse_numbers, parse_pairs
from calib.commands.console import print_json, print_tables
from calib.commands.control_options import AsJson, Controllers, LimitOptions
from calib.commands.groups import option_groups
from calib.commands.own_controllers import load_controllers
from calib.commands.plot_options import PlotOptions
from calib.commands.replay import DailyRows, plot_option, show_replay
from calib.errors import InputError
from calib.files import write_atomically


@option_groups
def simulate(
    preset: Annotated[str, typer.Argument(help="rio-paper, kuwait-paper or india-paper.")],
    limits: LimitOptions,
    layout: PlotOptions,
    controller: Controllers = None,
    delay: Annotated[
        str | None,
        typer.Option(metavar="DAYS", help="Days before the controller starts. 49,63 sweeps."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A gain, a rate, r0 or days. tau=0,5,10 sweeps a gain. Repeatable.",
        ),
    ] = None,
    sweep: Annotated[
        str | None, typer.Option(metavar="NAME", help="The preset's own sweep: tau, u or delay.")
    ] = None,
    equilibria: Annotated[
        bool, typer.Option("--equilibria", help="Show steady states and their stability instead.")
    ] = False,
    output: DailyRows = None,
    plot: Annotated[Path | None, plot_option("Draw the runs, sweep or equilibria:")] = None,
    as_json: AsJson = False,
) -> None:
    """Run a paper's own example under its controllers."""
    from calib.scenarios.simulate import simulate as run_preset

    values = parse_pairs(settings, "--set")
    if equilibria:
        if controller or delay or sweep or limits.given():
            raise InputError("--equilibria runs no controller. Give it only --set.")
        _show_equilibria(preset, values, output, plot, layout, as_json)
        return
    delays: Any = None if delay is None else parse_numbers(delay, "--delay")
    result = run_preset(
        preset,
        load_controllers(controller),
        delay=delays,
        settings=values,
        limits=limits.given(),
        sweep=sweep,
    )
    if plot is not None:
        result.plot(plot, **layout.keywords())
    if output is not None:
        result.save(output)
    show_replay(result, as_json)


def _show_equilibria(
    preset: str,
    settings: dict[str, list[float]],
    output: Path | None,
    plot: Path | None,
    layout: PlotOptions,
    as_json: bool,
) -> None:
    from calib.scenarios.steady_states import steady_states

    result = steady_states(preset, settings)
    if output is not None:
        write_atomically(output, result.to_pandas().to_csv(index=False))
    if plot is not None:
        result.plot(plot, **layout.keywords())
    if as_json:
        print_json(asdict(result))
    else:
        print_tables(result.tables())
