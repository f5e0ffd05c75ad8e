"""Each controller against the frontier under realistic conditions, and the frontier's own time.

    python -m benchmarks.frontier [FIT ...]

Each run has its deaths, its quarantine, and the excess at history's ending and at its own.
Half of a fit's draws are kept from the designer, and tell how often the capacity holds.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import calib
from calib.calibration.fit import Fit
from calib.loop.closed_loop import run_loop
from calib.models.model import INFECTED
from calib.scenarios.epidemic import epidemic_of
from calib.scenarios.plan import plan_of
from calib.scenarios.scenario import parse_scenario

FITS = Path(__file__).parents[1] / "fits"
REALISTIC = {"conditions": "realistic"}


def share_held(fit: Fit) -> tuple[float, float]:
    """The share of fresh draws in which the capacity holds, and in which the cap could hold it.

    The infections under way have passed four weeks after the hand-over, or after the last day on
    which even the cap, held throughout, leaves too many infected.
    """
    whole = epidemic_of(fit)
    known, fresh = replace(whole, draws=whole.draws[::2]), list(whole.draws[1::2])

    def infected(controller: str, **gains: float) -> tuple[np.ndarray, dict[str, float], int]:
        control = {"controller": controller, "gains": gains}
        plan = plan_of(known, parse_scenario({**REALISTIC, "control": control}))
        paths = run_loop(plan.loop, fresh).trajectories
        people = np.array([path.people[:, INFECTED] for path in paths])
        return people, plan.loop.law.gains, plan.hand_over

    (ours, gains, first), (least, _, _) = infected("predictive"), infected("constant", u=1)
    days = np.arange(ours.shape[1])
    passed = np.where(least > gains["capacity"], days, first).max(axis=1, keepdims=True) + 28
    held = ((ours <= gains["capacity"]) | (days < passed)).all(axis=1)
    could = passed[:, 0] < days[-1]
    return float(np.mean(held & could)), float(np.mean(could))


def main() -> None:
    for path in sys.argv[1:] or sorted(FITS.rglob("*.json")):
        fit = calib.read_fit(path)
        began = time.process_time()
        frontier = calib.frontier(fit, **REALISTIC)
        each = (time.process_time() - began) / (len(frontier.points) + len(frontier.runs))
        held, could = share_held(fit)
        print(f"{path}: {each:.2f} s a point; capacity held in {held:.0%}, of {could:.0%} possible")
        most = calib.replay(fit, "predictive", **REALISTIC)[0].outcomes["deaths"].upper
        tuned = calib.tune(fit, "smc", max_deaths=most, ending="history", **REALISTIC)
        rival = calib.frontier(fit, "smc", gains=tuned.best.gains, points=2, **REALISTIC).runs[1]
        for run in (
            *frontier.runs,
            replace(rival, label="tuned smc" + " (unmet)" * (not tuned.met)),
        ):
            leasts = run.least_quarantine_days, run.least_at_own_ending
            excess = "".join(f"{run.quarantine_days / days - 1:+8.1%}" for days in leasts if days)
            print(f"  {run.label:20}{run.deaths:10,.0f}{run.quarantine_days:8.1f}{excess}")


if __name__ == "__main__":
    main()
