"""The options of every command that fits."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from calib.commands.assignments import parse_ranges, parse_values

ModelName = Annotated[str, typer.Option(metavar="NAME", help="sirdq, sird, seir, or a .toml file.")]
Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes to use. The default is all cores.")
]


def _option(*names: str, metavar: str, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel="Fit")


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
    mobility: Annotated[
        str | None, _option(metavar="FILE|google", help="Observed mobility, which bounds β.")
    ] = None
    vaccination: Annotated[
        str | None, _option(metavar="FILE|owid", help="First doses: CSV of date,people_vaccinated.")
    ] = None
    disease: Annotated[
        str | None,
        _option(
            metavar="NAME|FILE|none",
            help="covid-19, ebola, influenza, measles, mpox or sars: "
            "allow for hidden infections and late counts.",
        ),
    ] = None
    surveys: Annotated[
        list[str] | None,
        _option(
            "--survey",
            metavar="DATE=SHARE:LOW:HIGH",
            help="An antibody survey, in place of the study's. Repeatable.",
        ),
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
        fix, ranges = parse_values(self.fix, "--fix"), parse_ranges(self.ranges, "--range")
        return vars(self) | {"fix": fix, "ranges": ranges, "surveys": self.surveys or None}
