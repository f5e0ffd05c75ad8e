"""How often the bounds hold the truth, on simulated outbreaks.

Run: python -m benchmarks.coverage [--outbreaks 200] [--case NAME ...]
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import calib
from benchmarks import outbreaks
from benchmarks.outbreaks import NOISES, Array, Truth
from benchmarks.plain_fit import plain_lmfit_box

RATES = ("alpha", "beta", "lambda1", "lambda2")
_SMALL_CASES = (200, 900)
_CONTROL_STEPS_A_DAY = 50


@dataclass(frozen=True)
class Case:
    """A `noise` of None takes the three kinds in turn. `options` go to `calib.fit`."""

    noise: str | None = None
    known_action: bool = True
    options: dict[str, Any] = field(default_factory=dict)
    recoveries: bool = True
    rates: Callable[[Truth, np.random.Generator], Truth] | None = None
    office: Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame] | None = None
    small: bool = False
    no_action: bool = False
    years: int = 0
    plain: bool = False
    smc: bool = False


_CONSTANT = {"rates": "constant"}
CASES = {
    **{noise: Case(noise, options=_CONSTANT, plain=True, smc=True) for noise in NOISES},
    "action-unknown": Case(known_action=False, smc=True),
    "recoveries-missing": Case(recoveries=False),
    "drifting": Case(rates=outbreaks.drifting),
    "small": Case(small=True),
    "no-action": Case(no_action=True),
    "all-unknown": Case(known_action=False, recoveries=False),
    "three-years": Case(known_action=False, years=3),
    "changing": Case(rates=outbreaks.with_a_change),
    "batches": Case(office=outbreaks.in_batches),
    "late": Case(office=outbreaks.slow_to_start),
}


def _outbreak(
    case: Case, noise: str, rng: np.random.Generator
) -> tuple[Truth, Array, pd.DataFrame]:
    while True:
        truth = outbreaks.draw_truth(rng, small=case.small)
        if case.years:
            truth = outbreaks.in_waves(outbreaks.draw_truth(rng, 365 * case.years))
        truth = case.rates(truth, rng) if case.rates else truth
        truth = replace(truth, action=0 * truth.action) if case.no_action else truth
        path = outbreaks.true_path(truth, noise, rng)
        table = outbreaks.reported(path, noise, rng)
        # With no action nearly everyone is infected, and noise can report more than everyone.
        fewest, most = _SMALL_CASES if case.small else (0, truth.population)
        if fewest <= table["confirmed"].iloc[-1] < most:
            return truth, path, case.office(table, rng) if case.office else table


def _true_deaths_under_smc(truth: Truth, path: Array, first: int, gains: dict[str, float]) -> float:
    """The true plant under the fit's gains, by Heun's method from the true state."""
    state, step = path[first - 1], 1 / _CONTROL_STEPS_A_DAY
    for day in range(first, len(path)):
        removal = truth.lambda1[day] + truth.lambda2[day]
        for _ in range(_CONTROL_STEPS_A_DAY):
            rt = truth.alpha * state[0] / truth.population / removal
            action = gains["u_above"] if rt > gains["rref"] else gains["u_below"]
            ahead = state + step * np.array(outbreaks.slope(0, state, truth, day, action))
            state = (
                state + ahead + step * np.array(outbreaks.slope(0, ahead, truth, day, action))
            ) / 2
    return float(state[3])


def _smc_band_holds(fit: calib.Fit, truth: Truth, path: Array) -> bool:
    first = int(np.flatnonzero(truth.action)[0])
    run = calib.replay(fit, "smc", start=fit.fitted.date[first])["smc"]
    band = run.outcomes["deaths"]
    return bool(band.lower <= _true_deaths_under_smc(truth, path, first, run.gains) <= band.upper)


def _holds(box: dict[str, tuple[float, float]], truth: Truth, name: str) -> bool:
    values = getattr(truth, name)
    return bool(box[name][0] <= np.min(values) and np.max(values) <= box[name][1])


def trial(name: str, number: int, seed: int = 0, **options: Any) -> dict[str, Any]:
    """Simulate one outbreak of a case, fit it, and compare with the truth."""
    case = CASES[name]
    rng = np.random.default_rng([seed, list(CASES).index(name), number])
    noise = case.noise or NOISES[number % len(NOISES)]
    truth, path, table = _outbreak(case, noise, rng)
    series = calib.load(
        table if case.recoveries else table.drop(columns="recovered"), population=truth.population
    )
    action = outbreaks.action_table(truth) if case.known_action else None
    fit = calib.fit(series, action=action, **(case.options | options))
    row: dict[str, Any] = {"case": name, "noise": noise, "converged": fit.diagnostics.converged}
    row["box"] = all(_holds(fit.bounds, truth, rate) for rate in RATES)
    row["beta identified"] = fit.parameters["beta"].status == "identified"
    for rate in RATES:
        row[f"holds {rate}"] = _holds(fit.bounds, truth, rate)
        row[f"width {rate}"] = fit.bounds[rate][1] / fit.bounds[rate][0]
    if case.smc and len(fit.draws):
        row["smc band"] = _smc_band_holds(fit, truth, path)
    if case.plain:
        box = plain_lmfit_box(table, truth.population, truth.action)
        row["plain lmfit box"] = all(_holds(box, truth, rate) for rate in RATES)
    return row


def summarise(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Shares for yes-or-no columns, and the median upper/lower for widths."""
    table = pd.DataFrame(rows).drop(columns="noise").set_index("case").astype(float)
    how = {name: "median" if name.startswith("width") else "mean" for name in table}
    return table.groupby("case", sort=False).agg(how)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=200)
    parser.add_argument("--case", action="append", choices=CASES)
    parser.add_argument("--intervals", default="profile")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    options = {"intervals": given.intervals, "draws": given.draws}
    began = time.perf_counter()
    rows = Parallel(n_jobs=given.jobs)(
        delayed(trial)(name, number, given.seed, **options)
        for name in given.case or CASES
        for number in range(given.outbreaks)
    )
    print(summarise(rows).T.round(3).to_string())
    print(f"{given.outbreaks} outbreaks a case in {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    main()
