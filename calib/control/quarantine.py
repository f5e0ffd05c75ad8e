"""What any law on quarantine can promise once it keeps the action above a known level.

With Q <= 1 - S, SIRDQ gives S' <= S (hi(β) (1 - S) - u), so y = 1/S obeys the linear
inequality y' >= (u - hi(β)) y + hi(β). Since Rt <= hi(R0) S, the target is met by the time y
reaches hi(R0) / Rref. Neither (A1) nor constant rates are needed.

In strictness u = β v, and y' >= β (1 - (1 - v) y). The bracket is positive on the way to the
target, so the slowest plant is now the one with lo(β).
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from scipy.integrate import solve_ivp

from calib.control.controller import Claim, DesignInputs, Gain, Guarantees, no_guarantee
from calib.digits import number
from calib.models.compiling import helper

RREF = Gain("rref", "the target for Rt", 0.001, 0.999)
RREF_SEARCH = (0.2, 0.999)
R0_RATES = ("alpha", "lambda1", "lambda2")
ALL_RATES = ("alpha", "beta", "lambda1", "lambda2")

# A limit that is only approached takes for ever, so the fallback promise stops short of it.
_ABOVE_THE_FLOOR = 1.1
STRICTNESS_MARGIN = 0.1


def _pace(inputs: DesignInputs) -> tuple[float, float]:
    """The β of the plant that is slowest to reach the target, and its u for an action of 1."""
    slowest, _, fastest = inputs.release
    return (slowest, slowest) if inputs.in_strictness else (fastest, 1.0)


def holding_strictness(r0: float, rt: float) -> float:
    """The share in quarantine that gives `rt` while nobody is immune."""
    return max(0.0, 1 - rt / r0)


@helper
def eased(level: float, free: float, left: float, immune: float) -> float:
    """A strictness, lowered to what leaves the share `free` open to infection as immunity grows."""
    return max(0.0, min(level, 1 - free / max(left, 1e-9) - immune))


def promised(inputs: DesignInputs, rref: float, claims: Iterable[Claim]) -> Guarantees:
    """The claims, if their proofs carry over to the model, with β under the model's name for it."""
    model = inputs.model
    if not model.has_quarantine_proofs:
        text = "The proofs need SIRDQ's equations for S and Q, and that only S can be infected."
        claims = [no_guarantee("reach_time", text, R0_RATES)]
    beta = "beta" if model.strictness_rate is None else model.rate_names[model.strictness_rate]
    named = (replace(c, uses=tuple(beta if n == "beta" else n for n in c.uses)) for c in claims)
    return Guarantees(needed_action(inputs, rref), tuple(named))


def needed_action(inputs: DesignInputs, rref: float) -> float:
    """The steady action that holds the worst plant in the box at `rref`."""
    beta, unit = _pace(inputs)
    return beta / unit * holding_strictness(inputs.r0[1], rref)


def reaching_time(r0: float, beta: float, level: float, action: float, tau: float = 0) -> float:
    """Days within which Rt falls to `level`, from any state; infinite if it need not.

    With `tau`, the action climbs to its value from 0 through a first-order filter.
    """
    goal, surplus = r0 / level, action - beta
    if goal <= 1:
        return 0.0
    if surplus * goal + beta <= 0:
        return math.inf
    stretch = (goal - 1) / action
    unfiltered = math.log1p(surplus * stretch) / surplus if surplus else stretch
    if tau == 0:
        return unfiltered

    def slope(t: float, y: list[float]) -> list[float]:
        return [(-action * math.expm1(-t / tau) - beta) * y[0] + beta]

    def arrival(t: float, y: list[float]) -> float:
        return y[0] - goal

    arrival.terminal = True  # type: ignore[attr-defined]
    span = (0, 2 * unfiltered + 50 * tau)
    times = solve_ivp(slope, span, [1.0], events=arrival, rtol=1e-9, atol=1e-12).t_events[0]
    return float(times[0]) if len(times) else math.inf


def reaching_claims(
    inputs: DesignInputs, rref: float, action: float, tau: float = 0
) -> tuple[Claim, ...]:
    """The promise of a law whose action is at least `action` until Rt first meets `rref`."""
    r0, (beta, unit) = inputs.r0[1], _pace(inputs)
    days = reaching_time(r0, beta, rref, unit * action, tau)
    if math.isfinite(days):
        text = f"Rt reaches {rref:.3g} within {number(days)} days, from any state."
        return (Claim("reach_time", "proved", days, text, ALL_RATES),)
    text = f"An action of {action:.3g} cannot bring every plant in the bounds to Rt {rref:.3g}."
    refusal = no_guarantee("reach_time", text, ALL_RATES)
    level = _ABOVE_THE_FLOOR * max(rref, r0 * (1 - unit * action / beta))
    if level >= inputs.nominal_r0:
        # The best guess is already there with no action at all, so the promise would be empty.
        return (refusal,)
    days = reaching_time(r0, beta, level, unit * action, tau)
    growing = ", at which the epidemic still grows" if level > 1 else ""
    text = f"It does bring Rt to {level:.3g}{growing}."
    return (
        refusal,
        Claim("fallback_rt", "proved", level, text, ALL_RATES),
        Claim(
            "fallback_time", "proved", days, f"That takes at most {number(days)} days.", ALL_RATES
        ),
    )


def staying_claim(inputs: DesignInputs, rref: float, action: float) -> Claim:
    """The promise of a law whose action is at least `action` whenever Rt is above `rref`.

    There S > rref / hi(R0), so ln S falls at least as fast as the action exceeds what is needed.
    """
    fall = _pace(inputs)[1] * (action - needed_action(inputs, rref))
    if fall <= 0:
        return staying_unproved("the action is too weak to hold the worst plant there")
    text = (
        f"Rt then stays at or below {rref:.3g}, while R0 rises by no more than "
        f"{100 * fall:.2g}% a day."
    )
    return Claim("stay_drift", "proved", fall, text, ALL_RATES)


def staying_unproved(reason: str) -> Claim:
    text = f"That Rt stays at the target is not guaranteed: {reason}."
    return no_guarantee("stay_drift", text, ALL_RATES)


def steady_claims(inputs: DesignInputs, rref: float) -> tuple[Claim, ...]:
    share = holding_strictness(inputs.nominal_r0, rref)
    action = share if inputs.in_strictness else inputs.release[1] * share
    on_action = f"On target, the action settles near {action:.3g}."
    on_share = f"On target, about {share:.0%} of people are in quarantine."
    return (
        Claim("steady_action", "estimate", action, on_action, _in_level(inputs)),
        Claim("steady_share", "estimate", share, on_share, R0_RATES),
    )


def _in_level(inputs: DesignInputs) -> tuple[str, ...]:
    return R0_RATES if inputs.in_strictness else ALL_RATES
