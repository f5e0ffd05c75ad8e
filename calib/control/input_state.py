"""Input-state linearisation: steer z1 = ln S to a chosen final value.

With z2 = z1' = -α I, the law makes z1'' = -k0 (z1 - z1_ref) - k1 z2.
"""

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
from calib.models.model import INFECTED, SUSCEPTIBLE

_NEGLIGIBLE_DAILY_CASES = 1e-3
_SMALLEST_SHARE = 1e-300


def step(rt: float, x: Any, constants: Any, memory: Any, dt: float, told: Any) -> float:
    alpha, removal, k0, k1 = constants[0], constants[1], constants[2], constants[3]
    z1_ref, negligible = constants[4], constants[5]
    alpha *= told[UNPROTECTED]
    distance = math.log(max(x[SUSCEPTIBLE], _SMALLEST_SHARE)) - z1_ref
    speed = alpha * x[INFECTED]
    # 1 / speed, faded out as I vanishes: the law then just keeps I falling at rate k1.
    inverse = speed / (speed * speed + negligible * negligible)
    return alpha * x[SUSCEPTIBLE] - removal + k1 - k0 * distance * inverse


def design(inputs: DesignInputs, given: Mapping[str, float]) -> Law:
    robust = given.get("robust", 1.0)
    alpha, removal = isolation.cancelled_rates(inputs, robust)
    k0 = given.get("k0", 0.0025)
    k1 = given.get("k1", 2 * math.sqrt(k0))
    susceptible, infected = inputs.state[[SUSCEPTIBLE, INFECTED]].tolist()
    # The default target is the one for which new cases level off at once, then fall.
    level_off = susceptible * math.exp(-alpha * infected * k1 / k0)
    s_ref = given.get("s_ref", max(level_off, _SMALLEST_SHARE))
    negligible = _NEGLIGIBLE_DAILY_CASES / inputs.population
    return Law(
        step,
        (alpha, removal, k0, k1, math.log(s_ref), negligible),
        {"k0": k0, "k1": k1, "s_ref": s_ref, "robust": robust, "alpha": alpha, "removal": removal},
        # S only approaches its final value, so the run is timed to when I stops growing.
        rt_target(1),
        search={
            "k0": (1e-4, 0.1),
            "k1": (0.02, 1.0),
            "s_ref": (s_ref / 2, max(s_ref, susceptible)),
        },
    )


def guarantees(inputs: DesignInputs, law: Law) -> Guarantees:
    """The ratio r = hi(α) I / (z1 - z1_ref) obeys r' <= r² - k1 r + k0.

    So it cannot rise through a root of that polynomial, and while r is finite S is above s_ref.
    """
    k0, k1, s_ref = law.gains["k0"], law.gains["k1"], law.gains["s_ref"]
    # Rounding must not turn critical damping into an oscillation.
    discriminant = round(1 - 4 * k0 / k1**2, 12)
    root = k1 * (1 + math.sqrt(max(discriminant, 0))) / 2
    needed = max(0.0, isolation.worst_growth(inputs) + root)
    susceptible, infected = inputs.state[[SUSCEPTIBLE, INFECTED]].tolist()
    distance = math.log(max(susceptible, _SMALLEST_SHARE) / s_ref)
    obstacle = isolation.obstacle(inputs, law.gains["robust"])
    for is_broken, reason in (
        (obstacle, obstacle),
        (discriminant < 0, "With k1² below 4 k0, S overshoots its target."),
        (inputs.hi("alpha") * infected >= root * distance, "s_ref is too close to stop at."),
        (needed > inputs.cap, "The cap is too low to stop S at its target."),
    ):
        if is_broken:
            return Guarantees(needed, (no_guarantee("further_cases", reason, isolation.ALL_RATES),))
    cases = (susceptible - s_ref) * inputs.population
    text = f"From the state at hand-over, at most {math.ceil(cases):,} more people are infected."
    return Guarantees(needed, (Claim("further_cases", "proved", cases, text, isolation.ALL_RATES),))


INPUT_STATE = Controller(
    name="input-state",
    title="Input-state linearisation",
    needs=needs.ISOLATION,
    gains=(
        Gain("k0", "the gain on the distance of ln S from its target", 1e-8, 100),
        Gain("k1", "the gain on its rate of change", 1e-4, 100),
        Gain("s_ref", "the final susceptible share", 1e-9, 1),
        isolation.ROBUST,
    ),
    design=design,
    guarantees=guarantees,
    steps=16,
)
