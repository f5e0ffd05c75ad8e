"""`calib tune`: the least quarantine that meets a limit."""

from pathlib import Path
from typing import Annotated

import typer

from calib.commands.console import err, print_json, print_tables
from calib.commands.control_options import (
    AsJson,
    ControlOptions,
    FitFile,
    LimitOptions,
    SettingOptions,
)
from calib.commands.groups import option_groups
from calib.commands.own_controllers import load_controllers
from calib.commands.plot_options import PlotOptions
from calib.commands.replay import plot_option
from calib.files import safe_file_name


@option_groups
def tune(
    fit: FitFile,
    control: ControlOptions,
    setting: SettingOptions,
    limits: LimitOptions,
    layout: PlotOptions,
    controller: Annotated[
        str | None, typer.Option(metavar="NAME", help="The controller to tune, or FILE.py:NAME.")
    ] = None,
    max_deaths: Annotated[
        float | None, typer.Option(metavar="COUNT", help="The limit on deaths. Default: history's.")
    ] = None,
    max_peak: Annotated[
        float | None, typer.Option(metavar="COUNT", help="The limit on people infected at once.")
    ] = None,
    budget: Annotated[
        float | None,
        typer.Option(metavar="DAYS", help="Find the fewest deaths within this much quarantine."),
    ] = None,
    ending: Annotated[
        str | None,
        typer.Option(
            metavar="history|COUNT", help="The most people still infected on the last day."
        ),
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="FILE", help="A scenario to tune within.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The scenario file to write. Default: NAME-CONTROLLER-tuned.toml.",
        ),
    ] = None,
    plot: Annotated[
        Path | None, plot_option("Where to draw the search, if not beside the scenario:")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the gains with the least quarantine that meet a limit in 95% of draws.

    Decisions are daily unless --every or the conditions say otherwise.
    Exits with 1 if no setting meets the limit.
    """
    from calib.calibration.fit_reader import read_fit
    from calib.design.gain_search import tune as search
    from calib.design.tuning_result import as_record

    result = search(
        read_fit(fit),
        load_controllers([controller])[0] if controller else None,
        max_deaths=max_deaths,
        max_peak=max_peak,
        budget=budget,
        ending=ending,
        **control.arguments(),
        **vars(setting),
        limits=limits.given(),
        scenario=scenario,
    )
    if as_json:
        print_json(as_record(result))
    else:
        print_tables(result.tables())
    if plot is not None:
        # Before saving, which fails if no setting met the limit.
        result.plot(plot, **layout.keywords())
    usual = "-".join(map(safe_file_name, (result.name, result.controller, "tuned")))
    if scenario is not None and Path(scenario).resolve() == Path(f"{usual}.toml").resolve():
        usual += "-again"
    path = result.save(output or f"{usual}.toml")
    if plot is None:
        plot = path.with_name(f"{path.stem}-plot.png")
        result.plot(plot, **layout.keywords())
    is_own = not isinstance(result.scenario.control.controller, str)
    flags = f"--scenario and --controller {controller}" if is_own else "--scenario"
    err.print(f"Wrote {plot} and {path}. Replay the scenario with {flags}.", style="dim")
