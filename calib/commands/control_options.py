"""The options that the commands on controllers share, and how their results are printed."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

from calib.commands.assignments import parse_numbers, parse_ranges, parse_values


def _hand_over(*names: str, text: str, metavar: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Hand-over")


def _limit(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Real-world limits")


FitFile = Annotated[
    str, typer.Argument(metavar="FIT", help="A file written by `calib fit`, or a study's name.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Controllers = Annotated[
    list[str] | None,
    typer.Option(
        "--controller",
        metavar="NAME",
        help="history, none, constant, smc, super-twisting, predictive, input-output, "
        "input-state, reaching-law, or your own as FILE.py:NAME. Repeatable.",
    ),
]
Gains = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Fix a gain, such as tau=5. Repeatable."),
]
Bounds = Annotated[
    list[str] | None,
    typer.Option(
        "--bound",
        metavar="RATE=LOW:HIGH",
        help="Use your own bound on a rate, or on r0. Repeatable.",
    ),
]
Start = Annotated[
    str | None,
    _hand_over(
        "--from", text="The first day under control. Default: the first measure.", metavar="DATE"
    ),
]


Cap = Annotated[
    str | None,
    _limit("The largest action, or each draw's own strictest fortnight. Default: 1.", "U|history"),
]


@dataclass(frozen=True)
class SettingOptions:
    units: Annotated[
        str | None,
        _limit(
            "The action as u, or as the share held in quarantine, u/β. Default: strictness with "
            "a disease or under realistic conditions.",
            "rate|strictness",
        ),
    ] = None
    conditions: Annotated[
        str | None,
        _limit(
            "Realistic is weekly, on late and noisy counts, with a strictness of at most 0.85 and "
            "one import a day. Achieved is the same with --cap history. Each limit below "
            "overrides them. Default: ideal.",
            "ideal|realistic|achieved",
        ),
    ] = None


@dataclass(frozen=True)
class ControlOptions:
    start: Start = None
    delay: Annotated[
        int | None, _hand_over(text="Hand over after this many days.", metavar="DAYS")
    ] = None
    cases: Annotated[
        float | None, _hand_over(text="Hand over once this many are reported.", metavar="COUNT")
    ] = None
    gains: Gains = None
    bounds: Bounds = None

    def arguments(self) -> dict[str, Any]:
        parsed = {
            "gains": parse_values(self.gains, "--set"),
            "bounds": parse_ranges(self.bounds, "--bound"),
        }
        return asdict(self) | parsed


@dataclass(frozen=True)
class LimitOptions:
    every: Annotated[int | None, _limit("Days between decisions; 0 is continuous.", "DAYS")] = None
    reporting_delay: Annotated[int | None, _limit("How old the measurement is.", "DAYS")] = None
    measurement: Annotated[
        str | None, _limit("The true Rt and state, or estimates from daily counts.", "exact|counts")
    ] = None
    noise: Annotated[
        float | None, _limit("Whole, random counts with this relative noise.", "SHARE")
    ] = None
    cap: Cap = None
    rate: Annotated[float | None, _limit("The largest change in the action a day.", "U")] = None
    levels: Annotated[str | None, _limit("The only actions allowed.", "U,U,...")] = None
    imports: Annotated[float | None, _limit("People infected from outside a day.", "COUNT")] = None
    seed: Annotated[int | None, _limit("Seeds the noise and the search. Default: 0.", "N")] = None

    def given(self) -> dict[str, Any]:
        levels = None if self.levels is None else parse_numbers(self.levels, "--levels")
        fields = asdict(self) | {"levels": levels}
        return {key: value for key, value in fields.items() if value is not None}
