"""Checks tuned gains on fresh draws, for each study and feedback controller.

    python -m benchmarks.tuning [STUDY...]

Each controller is tuned for no more deaths than history, with weekly decisions on noisy counts
that are three days old. The fresh draws come from a second fit with another seed, and meet other
noise. The studies need their files, from CALIB_DATA, the cache or the network.
"""

import logging
import sys

import numpy as np

import calib
from calib.control.all_controllers import feedback_controllers
from calib.design.tuning_result import Tuning
from calib.digits import number
from calib.loop.closed_loop import run_loop
from calib.loop.outcomes import measure
from calib.models.all_models import MODELS
from calib.scenarios.epidemic import epidemic_of
from calib.scenarios.plan import plan_of
from calib.scenarios.scenario import amend

STUDIES = ("rio", "rio-state", "india", "kuwait")
LIMITS = {"every": 7, "reporting_delay": 3, "noise": 0.2}
FRESH_DRAWS = 1000


def share_met(tuning: Tuning, fresh: calib.Fit) -> float:
    plan = plan_of(epidemic_of(fresh), amend(tuning.scenario, {"limits": {"seed": 1}}))
    deaths = measure(run_loop(plan.loop, plan.plants))["deaths"][1:]
    return float(np.mean(deaths <= tuning.limit["deaths"]))


def main(studies: list[str]) -> None:
    print("| study | controller | default: cost, draws met | tuned | fresh draws met |")
    print("|---|---|---|---|---|")
    for study in studies:
        series = calib.load(study)
        for model in MODELS.values():
            fit = calib.fit(series, model=model.name)
            fresh = calib.fit(series, model=model.name, seed=1, draws=FRESH_DRAWS)
            for controller in feedback_controllers(model):
                tuning = calib.tune(fit, controller.name, limits=LIMITS)
                default, tuned = (
                    f"{number(trial.cost)}, {trial.share_met:.1%}"
                    for trial in (tuning.default, tuning.best)
                )
                verdict = f"{share_met(tuning, fresh):.1%}" if tuning.met else "reported as not met"
                cells = (study, f"`{controller.name}`", default, tuned, verdict)
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    logging.getLogger("calib").setLevel(logging.ERROR)
    main(sys.argv[1:] or list(STUDIES))
