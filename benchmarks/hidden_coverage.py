"""How often a fit with a disease holds the truth, in worlds that are not its model.

Run: python -m benchmarks.hidden_coverage [--outbreaks 50] [--case NAME ...]
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import calib
from benchmarks import hidden_outbreaks as hidden

FATALITY = {"fatality": (0.004, 0.014)}


@dataclass(frozen=True)
class Case:
    """`told` is what the fit knows of the measures: "policy", "dates" or "nothing"."""

    told: str = "dates"
    r0s: tuple[float, float] = (2.0, 4.0)
    people: str = "even"
    has_cases: bool = True
    has_campaign: bool = False


CASES = {
    "policy": Case("policy"),
    "dates": Case(),
    "nothing": Case("nothing"),
    "deaths-alone": Case(has_cases=False),
    "any-r0": Case(r0s=(1.5, 7.0)),
    "r0-2.8": Case(r0s=(2.6, 3.0)),
    "r0-4.5": Case(r0s=(4.3, 4.7)),
    "r0-6": Case(r0s=(5.5, 7.0)),
    **{people: Case(people=people) for people in hidden.PEOPLE if people != "even"},
    "vaccine": Case(has_campaign=True),
}


def fitted(
    name: str, number: int, seed: int = 0, told: str | None = None, **options: Any
) -> tuple[hidden.World, calib.Fit]:
    rng, case = np.random.default_rng([seed, number]), CASES[name]
    world = replace(hidden.draw_world(rng, r0s=case.r0s), people=case.people)
    if case.has_campaign:
        world, doses = hidden.with_campaign(world, rng)
        options["vaccination"] = doses
    table = hidden.reported(world, hidden.spread(world, world.contacts())[0], rng)
    series = calib.load(table, population=world.population)
    if not case.has_cases:
        series = replace(series, confirmed=np.full(len(series), np.nan))
    known = {
        "policy": {"policy": hidden.policy_table(world)},
        "dates": {"measures": list(world.changes.date)},
        "nothing": {},
    }[told or case.told]
    return world, calib.fit(series, disease="covid-19", ranges=FATALITY, **known, **options)


def trial(case: str, number: int, seed: int = 0, **options: Any) -> dict[str, Any]:
    world, fit = fitted(case, number, seed, **options)
    infections, rt = hidden.spread(world, world.contacts())
    days = pd.DatetimeIndex(fit.fitted.date).get_indexer(world.dates)
    days, rt, ever = days[days >= 0], rt[days >= 0], fit.infections
    row = {
        "case": case,
        "true R0": world.r0,
        "converged": fit.diagnostics.converged,
        "holds R0": fit.r0.lower <= world.r0 <= fit.r0.upper,
        "width of R0": fit.r0.upper / fit.r0.lower,
        "R0 over the truth": fit.r0.estimate / world.r0,
        "holds infections": ever.lower[-1] <= infections.sum() <= ever.upper[-1],
        "width of infections": ever.upper[-1] / ever.lower[-1],
        "Rt's error": np.abs(np.log(fit.rt.estimate[days] / rt)).mean(),
        "holds Rt": np.mean((fit.rt.lower[days] <= rt) & (rt <= fit.rt.upper[days])),
    }
    runs = {"no action": calib.replay(fit, "none")["none"]}
    runs["a week earlier"] = next(
        run for run in calib.replay(fit, "history", shift=-7) if run.scenario.measures.shift
    )
    contacts = {"no action": np.ones(len(infections)), "a week earlier": world.contacts(-7)}
    truths = {name: hidden.spread(world, own)[0] for name, own in contacts.items()}
    if world.protected is not None:
        replayed = calib.replay(fit, "history", scenario={"vaccination": {"scale": 0}})
        runs["no vaccine"] = next(run for run in replayed if run.scenario.rewrites_history)
        truths["no vaccine"] = hidden.spread(replace(world, protected=None), world.contacts())[0]
        row["deaths without the vaccine over those with it"] = (
            hidden.expected_deaths(world, truths["no vaccine"]).sum()
            / hidden.expected_deaths(world, infections).sum()
        )
    for name, run in runs.items():
        deaths = hidden.expected_deaths(world, truths[name]).sum()
        band = run.outcomes["deaths"]
        row[f"holds deaths, {name}"] = band.lower <= deaths <= band.upper
        row[f"width of deaths, {name}"] = band.upper / band.lower
        row[f"deaths over the truth, {name}"] = band.estimate / deaths
    return row


def summary(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """A column for each case: means over the outbreaks, and medians of the ratios."""
    table = pd.DataFrame(rows).set_index("case").astype(float)
    how = {name: "median" if "width" in name or "over" in name else "mean" for name in table}
    cases = table.groupby("case", sort=False)
    logs = {name: np.log(own[["true R0", "R0 over the truth"]]).to_numpy().T for name, own in cases}
    slopes = {name: 1 + np.polyfit(*own, 1)[0] for name, own in logs.items()}
    return cases.agg(how).assign(**{"slope of log R0": pd.Series(slopes)}).T


def measure(cases: Sequence[str], outbreaks: int, jobs: int = -1, **options: Any) -> pd.DataFrame:
    trials = (delayed(trial)(case, n, **options) for case in cases for n in range(outbreaks))
    return summary(Parallel(n_jobs=jobs)(trials))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=50)
    parser.add_argument("--case", action="append", choices=CASES)
    parser.add_argument("--told", choices=("policy", "dates", "nothing"))
    parser.add_argument("--model", default="sirdq")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    options = {"seed": given.seed, "model": given.model, "told": given.told}
    table = measure(given.case or list(CASES), given.outbreaks, given.jobs, **options)
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
