"""Input-output linearisation: isolate just enough that I decays at rate k0."""

import math
from collections.abc import Mapping
from typing import Any

from calib.control import isolation, needs
from calib.control.context import UNPROTECTED
from calib.control.controller import (
    Claim,
    Controller,
    DesignInputs,
    Gain,
    Guarantees,
    Law,
    no_guarantee,
    rt_target,
)
from calib.models.model import SUSCEPTIBLE


def step(rt: float, x: Any, constants: Any, memory: Any, dt: float, told: Any) -> float:
    alpha, removal, k0 = constants[0], constants[1], constants[2]
    return alpha * told[UNPROTECTED] * x[SUSCEPTIBLE] - removal + k0


def design(inputs: DesignInputs, given: Mapping[str, float]) -> Law:
    gains = {"k0": 0.033, "robust": 1.0, **given}
    alpha, removal = isolation.cancelled_rates(inputs, gains["robust"])
    return Law(
        step,
        (alpha, removal, gains["k0"]),
        {**gains, "alpha": alpha, "removal": removal},
        rt_target(1),
        # Below 0 the worst plant may grow, which is how the robust law can spend less.
        search={"k0": (min(0.0, removal - alpha), 0.5)},
    )


def guarantees(inputs: DesignInputs, law: Law) -> Guarantees:
    growth = isolation.worst_growth(inputs)
    needed = max(0.0, growth + law.gains["k0"])
    if reason := isolation.obstacle(inputs, law.gains["robust"]):
        return Guarantees(needed, (no_guarantee("decay_rate", reason, isolation.ALL_RATES),))
    decay = min(law.gains["k0"], inputs.cap - growth)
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
    needs=needs.ISOLATION,
    gains=(Gain("k0", "the daily decay of the infected", -3, 10), isolation.ROBUST),
    design=design,
    guarantees=guarantees,
    steps=8,
)
