"""Input-output linearisation on SIRD: isolate just enough that I decays at rate k0."""

import math
from collections.abc import Mapping
from typing import Any

from calib.control import isolation
from calib.control.controller import Claim, Controller, Gain, Guarantees, Knowledge, Law, rt_target
from calib.models.model import SUSCEPTIBLE
from calib.models.sird import SIRD


def step(rt: float, x: Any, constants: Any, memory: Any, dt: float, news: Any) -> float:
    alpha, removal, k0 = constants[0], constants[1], constants[2]
    return alpha * x[SUSCEPTIBLE] - removal + k0


def design(knowledge: Knowledge, given: Mapping[str, float]) -> Law:
    gains = {"k0": 0.033, "robust": 1.0, **given}
    alpha, removal = isolation.cancelled_rates(knowledge, gains["robust"])
    return Law(
        step,
        (alpha, removal, gains["k0"]),
        {**gains, "alpha": alpha, "removal": removal},
        rt_target(1),
        # Below 0 the worst plant may grow, which is how the robust law can spend less.
        search={"k0": (min(0.0, removal - alpha), 0.5)},
    )


def guarantees(knowledge: Knowledge, law: Law) -> Guarantees:
    growth = isolation.worst_growth(knowledge)
    needed = max(0.0, growth + law.gains["k0"])
    if not law.gains["robust"]:
        return Guarantees(needed, isolation.no_guarantee("decay_rate", isolation.NOMINAL_ONLY))
    decay = min(law.gains["k0"], knowledge.cap - growth)
    weak = "k0" if decay == law.gains["k0"] else "The cap"
    text = (
        f"I falls by at least {decay:.3g} a day, so it halves in {math.log(2) / decay:.3g} days."
        if decay > 0
        else f"{weak} is too low to make I fall. It grows by at most {-decay:.3g} a day."
    )
    return Guarantees(needed, (Claim("decay_rate", "proved", decay, text, isolation.ALL_RATES),))


INPUT_OUTPUT = Controller(
    name="input-output",
    title="Input-output linearisation",
    model=SIRD,
    gains=(Gain("k0", "the daily decay of the infected", -3, 10), isolation.ROBUST),
    design=design,
    guarantees=guarantees,
    steps=8,
)
