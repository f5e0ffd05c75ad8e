"""`calib tune`: the least quarantine that meets a limit."""

from pathlib import Path
from typing import Annotated

from calib.commands.console import print_result, tell
from calib.commands.control_options import ControlOptions, load_controllers
from calib.commands.options import AsJson, FitFile, PlotOptions, option, output_option, plot_option
from calib.files import safe_file_name


def tune(
    fit: FitFile,
    control: ControlOptions,
    layout: PlotOptions,
    controller: Annotated[
        str | None, option("NAME", "The controller to tune, or FILE.py:NAME.")
    ] = None,
    max_deaths: Annotated[
        float | None, option("COUNT", "The limit on deaths. Default: history's.")
    ] = None,
    max_peak: Annotated[
        float | None, option("COUNT", "The limit on people infected at once.")
    ] = None,
    budget: Annotated[
        float | None, option("DAYS", "Find the fewest deaths within this much quarantine.")
    ] = None,
    ending: Annotated[
        str | None, option("history|COUNT", "The most people still infected on the last day.")
    ] = None,
    scenario: Annotated[str | None, option("FILE", "A scenario to tune within.")] = None,
    output: Annotated[
        Path | None,
        output_option("FILE", "The scenario file to write. Default: NAME-CONTROLLER-tuned.toml."),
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
        **control.keywords(),
        scenario=scenario,
    )
    print_result(result, as_record, as_json)
    # Before saving, which fails if no setting met the limit.
    layout.draw(result, plot)
    usual = "-".join(map(safe_file_name, (result.name, result.controller, "tuned")))
    if scenario is not None and Path(scenario).resolve() == Path(f"{usual}.toml").resolve():
        usual += "-again"
    path = result.save(output or f"{usual}.toml")
    if plot is None:
        plot = path.with_name(f"{path.stem}-plot.png")
        layout.draw(result, plot)
    is_own = not isinstance(result.scenario.control.controller, str)
    flags = f"--scenario and --controller {controller}" if is_own else "--scenario"
    tell(f"Wrote {plot} and {path}. Replay the scenario with {flags}.")
