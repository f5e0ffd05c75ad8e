"""`calib simulate`: a paper's own example."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from calib.commands.assignments import parse_numbers, parse_pairs
from calib.commands.console import print_result
from calib.commands.control_options import Controllers, LimitOptions, load_controllers
from calib.commands.options import AsJson, PlotOptions, flag, option, plot_option
from calib.commands.replay import DailyRows, show_replay
from calib.errors import InputError
from calib.files import write_atomically


def simulate(
    preset: Annotated[str, typer.Argument(help="rio-paper, kuwait-paper or india-paper.")],
    limits: LimitOptions,
    layout: PlotOptions,
    controller: Controllers = None,
    delay: Annotated[
        str | None, option("DAYS", "Days before the controller starts. 49,63 sweeps.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        option(
            "KEY=VALUE",
            "A gain, a rate, r0 or days. tau=0,5,10 sweeps a gain. Repeatable.",
            "--set",
        ),
    ] = None,
    sweep: Annotated[str | None, option("NAME", "The preset's own sweep: tau, u or delay.")] = None,
    equilibria: Annotated[
        bool, flag("--equilibria", "Show steady states and their stability instead.")
    ] = False,
    output: DailyRows = None,
    plot: Annotated[Path | None, plot_option("Draw the runs, sweep or equilibria:")] = None,
    as_json: AsJson = False,
) -> None:
    """Run a paper's own example under its controllers."""
    from calib.scenarios.simulate import simulate as run_preset
    from calib.scenarios.steady_states import steady_states

    values = parse_pairs(settings, "--set")
    if equilibria:
        if controller or delay or sweep or limits.given():
            raise InputError("--equilibria runs no controller. Give it only --set.")
        states = steady_states(preset, values)
        if output is not None:
            write_atomically(output, states.to_pandas().to_csv(index=False))
        layout.draw(states, plot)
        print_result(states, asdict, as_json)
        return
    delays: Any = None if delay is None else parse_numbers(delay, "--delay")
    laws = load_controllers(controller)
    result = run_preset(
        preset, laws, delay=delays, settings=values, limits=limits.given(), sweep=sweep
    )
    layout.draw(result, plot)
    if output is not None:
        result.save(output)
    show_replay(result, as_json)
