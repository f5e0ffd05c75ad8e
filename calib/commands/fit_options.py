"""The options of every command that fits."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from calib.errors import InputError

ModelName = Annotated[str, typer.Option(metavar="NAME", help="sirdq, sird or seir.")]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes to use. The default is all cores.")
]


def _option(*names: str, metavar: str, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel="Fit")


def _assignments(option: str, texts: list[str] | None, example: str) -> dict[str, list[float]]:
    parsed = {}
    for text in texts or ():
        name, _, value = text.partition("=")
        try:
            numbers = [float(part) for part in value.replace(",", ":").split(":")]
        except ValueError:
            numbers = []
        if len(numbers) != example.count(":") + 1:
            raise InputError(f"Cannot read --{option} {text}. Write it like --{option} {example}.")
        parsed[name.strip()] = numbers
    return parsed


@dataclass(frozen=True)
class FitOptions:
    rates: Annotated[
        str, _option(metavar="staged|constant", help="Whether the rates may drift.")
    ] = "staged"
    action: Annotated[
        str | None, _option(metavar="FILE", help="The known action: CSV of date,action.")
    ] = None
    policy: Annotated[
        str | None,
        _option(metavar="FILE|oxcgrt", help="A policy index whose scale to the action is fitted."),
    ] = None
    fix: Annotated[
        list[str] | None, _option(metavar="NAME=VALUE", help="Hold a parameter. Repeatable.")
    ] = None
    ranges: Annotated[
        list[str] | None,
        _option("--range", metavar="NAME=LOW:HIGH", help="Limit a parameter. Repeatable."),
    ] = None
    intervals: Annotated[
        str, _option(metavar="METHOD", help="profile, bootstrap, mcmc or wald.")
    ] = "profile"
    level: Annotated[float, _option(metavar="P", help="Confidence level.")] = 0.95
    seed: Annotated[int, _option(metavar="N", help="Seed for draws and samplers.")] = 0
    draws: Annotated[int, _option(metavar="N", help="Joint draws kept for bands.")] = 200
    smoothing: Annotated[
        float, _option(metavar="X", help="Above 1 stiffens the stages; below 1 loosens them.")
    ] = 1.0
    reporting_share: Annotated[
        float, _option(metavar="SHARE", help="The share of infections that are reported.")
    ] = 1.0
    fit_on: Annotated[
        str, _option(metavar="new|totals", help="totals reproduces published fits.")
    ] = "new"

    def keywords(self) -> dict[str, Any]:
        """The same choices as arguments of `calib.fit`."""
        fix = _assignments("fix", self.fix, "lambda1=0.1")
        return vars(self) | {
            "fix": {name: value for name, (value,) in fix.items()},
            "ranges": _assignments("range", self.ranges, "beta=0.1:0.5"),
        }
