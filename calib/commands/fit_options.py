"""The options of every command that fits."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from calib.commands.assignments import parse_ranges, parse_values
from calib.commands.options import option

ModelName = Annotated[str, option("NAME", "sirdq, sird, seir, or a .toml file.")]
Jobs = Annotated[int | None, option("N", "Processes to use. The default is all cores.", min=1)]

_fit = partial(option, panel="Fit")


@dataclass(frozen=True)
class FitOptions:
    rates: Annotated[str, _fit("staged|constant", "Whether the rates may drift.")] = "staged"
    action: Annotated[str | None, _fit("FILE", "The known action: CSV of date,action.")] = None
    policy: Annotated[
        str | None, _fit("FILE|oxcgrt", "A policy index whose scale to the action is fitted.")
    ] = None
    mobility: Annotated[str | None, _fit("FILE|google", "Observed mobility, which bounds β.")] = (
        None
    )
    vaccination: Annotated[
        str | None, _fit("FILE|owid", "First doses: CSV of date,people_vaccinated.")
    ] = None
    disease: Annotated[
        str | None,
        _fit(
            "NAME|FILE|none",
            "covid-19, ebola, influenza, measles, mpox or sars: "
            "allow for hidden infections and late counts.",
        ),
    ] = None
    surveys: Annotated[
        list[str] | None,
        _fit(
            "DATE=SHARE:LOW:HIGH",
            "An antibody survey, in place of the study's. Repeatable.",
            "--survey",
        ),
    ] = None
    fix: Annotated[list[str] | None, _fit("NAME=VALUE", "Hold a parameter. Repeatable.")] = None
    ranges: Annotated[
        list[str] | None, _fit("NAME=LOW:HIGH", "Limit a parameter. Repeatable.", "--range")
    ] = None
    intervals: Annotated[str, _fit("METHOD", "profile, bootstrap, mcmc or wald.")] = "profile"
    level: Annotated[float, _fit("P", "Confidence level.")] = 0.95
    seed: Annotated[int, _fit("N", "Seed for draws and samplers.")] = 0
    draws: Annotated[int, _fit("N", "Joint draws kept for bands.")] = 200
    smoothing: Annotated[float, _fit("X", "Above 1 stiffens the stages; below 1 loosens them.")] = (
        1.0
    )
    reporting_share: Annotated[
        float, _fit("SHARE", "The share of infections that are reported.")
    ] = 1.0
    fit_on: Annotated[str, _fit("new|totals", "totals reproduces published fits.")] = "new"

    def keywords(self) -> dict[str, Any]:
        """The same choices as arguments of `calib.fit`."""
        fix, ranges = parse_values(self.fix, "--fix"), parse_ranges(self.ranges, "--range")
        return vars(self) | {"fix": fix, "ranges": ranges, "surveys": self.surveys or None}
