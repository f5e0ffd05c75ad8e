"""`calib advise`: this week's decision, from files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from calib.commands.assignments import parse_numbers, parse_values
from calib.commands.console import print_result, tell, warn
from calib.commands.control_options import Gains, load_controllers
from calib.commands.options import AsJson, FitFile, PlotOptions, option, plot_option
from calib.commands.source_options import SourceOptions, print_repairs
from calib.errors import InputError

if TYPE_CHECKING:
    from calib.calibration.fit import Fit
    from calib.series.series import Series


@dataclass(frozen=True)
class AdviceLimits:
    every: Annotated[
        int | None, option("DAYS", "Days between reviews. By default each run is one, for a week.")
    ] = None
    cap: Annotated[str | None, option("U|history", "The largest action. Default: 0.85.")] = None
    rate: Annotated[float | None, option("U", "The largest change in the action a day.")] = None
    imports: Annotated[
        float | None, option("COUNT", "People infected from outside a day. Default: 1.")
    ] = None
    levels: Annotated[
        str | None, option("[NAME=]U[:COST],...", "The only actions allowed, or their points.")
    ] = None

    def given(self) -> dict[str, Any]:
        limits = {key: value for key, value in vars(self).items() if value is not None}
        if self.levels is not None:
            entries = [entry.rpartition("=") for entry in self.levels.split(",")]
            limits["levels"] = {
                (name or numbers.partition(":")[0]).strip(): parse_numbers(numbers, "--levels")
                for name, _, numbers in entries
            }
            if len(limits["levels"]) < len(entries):
                raise InputError("Two of --levels have the same name. Give each its own.")
        return limits


def _in_force(fit: "Fit", series: "Series", policy: str | None, action: str | None) -> Any:
    """The index or the action on each day after the fit's last, as a keyword of `observe`."""
    from calib.calibration.given_indices import over, read_index

    if policy is not None and action is not None:
        raise InputError("--action and --policy both say what was in force. Give one of them.")
    if policy is None and action is None and fit.policy_scale is not None:
        policy = series.context.policy
    kind, last = "policy" if action is None else "action", fit.fitted.date[-1]
    index, days = read_index(kind, action or policy, series), (series.end - last).days
    if index is None or days <= 0:
        return {}
    if (index.start - last).days > 1:
        raise InputError(
            f"There is a gap in the dates: the {kind} starts on {index.start}, and the fit ends on "
            f"{last}. Give what was in force from the day after."
        )
    for note in over(index, series, kind).notes:
        if "taken as zero" not in note:
            tell(f"note: {note}")
    first = (last - index.start).days + 1
    values = index.values.take(range(first, first + days), mode="clip")
    return {"action": values} if action else {"policy_index": (100 * values).round(9)}


def advise(
    fit: FitFile,
    source_options: SourceOptions,
    limits: AdviceLimits,
    layout: PlotOptions,
    data: Annotated[
        str | None, option("SOURCE", "The counts up to today. By default none since the fit.")
    ] = None,
    policy: Annotated[
        str | None, option("FILE|oxcgrt", "The policy index that was in force.")
    ] = None,
    action: Annotated[
        str | None, option("FILE", "The action that was in force, as date,action.")
    ] = None,
    controller: Annotated[
        str, option("NAME", "A controller's name, or your own as FILE.py:NAME.")
    ] = "predictive",
    gains: Gains = None,
    units: Annotated[str | None, option("rate|strictness", "The units of the action.")] = None,
    plot: Annotated[Path | None, plot_option("Draw what is expected:")] = None,
    as_json: AsJson = False,
) -> None:
    """Advise the next action from the latest counts, as with --set weekly_cases=5000."""
    from calib.advice.advisor import Advisor
    from calib.calibration.fit_reader import read_fit
    from calib.calibration.fit_writer import plain

    fitted, (law,) = read_fit(fit), load_controllers([controller])
    advisor = Advisor(fitted, law, parse_values(gains, "--set"), limits.given(), units=units)
    if data is not None:
        series = source_options.load(data)
        print_repairs(own for own in series.repairs if own.date > fitted.fitted.date[-1])
        advisor.observe(series, **_in_force(fitted, series, policy, action))
    elif policy or action or source_options != SourceOptions():
        raise InputError("These options describe the counts since the fit. Give --data SOURCE too.")
    decision = advisor.decide()
    for warning in decision.warnings:
        warn(warning)
    layout.draw(decision, plot)
    print_result(decision, plain, as_json)
