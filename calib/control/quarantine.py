"""What any law on SIRDQ can promise once it keeps the action above a known level.

With Q <= 1 - S, the model gives S' <= S (hi(β) (1 - S) - u), so y = 1/S obeys the linear
inequality y' >= (u - hi(β)) y + hi(β). Since Rt <= hi(R0) S, the target is met by the time y
reaches hi(R0) / Rref. Neither (A1) nor constant rates are needed.
"""

import math

from scipy.integrate import solve_ivp

from calib.control.controller import Claim, Gain, Knowledge

RREF = Gain("rref", "the target for Rt", 0.001, 0.999)
DEFAULT_RREF = 0.5
RREF_SEARCH = (0.2, 0.999)
ALL_RATES = ("alpha", "beta", "lambda1", "lambda2")

# A limit that is only approached takes for ever, so the fallback promise stops short of it.
_ABOVE_THE_FLOOR = 1.1


def needed_action(knowledge: Knowledge, rref: float) -> float:
    """The steady action that holds the worst plant in the box at `rref`."""
    return knowledge.hi("beta") * max(0.0, 1 - rref / knowledge.worst_r0)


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
    knowledge: Knowledge, rref: float, action: float, tau: float = 0
) -> tuple[Claim, ...]:
    """The promise of a law whose action is at least `action` until Rt first meets `rref`."""
    r0, beta = knowledge.worst_r0, knowledge.hi("beta")
    days = reaching_time(r0, beta, rref, action, tau)
    if math.isfinite(days):
        text = f"Rt reaches {rref:.3g} within {days:.3g} days, from any state."
        return (Claim("reach_time", "proved", days, text, ALL_RATES),)
    level = min(r0, _ABOVE_THE_FLOOR * max(rref, r0 * (1 - action / beta)))
    days = reaching_time(r0, beta, level, action, tau)
    refusal = f"An action of {action:.3g} cannot bring every plant in the box to Rt {rref:.3g}."
    return (
        Claim("reach_time", "no guarantee", None, refusal, ALL_RATES),
        Claim("fallback_rt", "proved", level, f"It does bring Rt to {level:.3g}.", ALL_RATES),
        Claim("fallback_time", "proved", days, f"That takes at most {days:.3g} days.", ALL_RATES),
    )


def steady_claims(knowledge: Knowledge, rref: float) -> tuple[Claim, ...]:
    share = max(0.0, 1 - rref / knowledge.nominal_r0)
    action = knowledge.nominal["beta"] * share
    on_action = f"On target, the action settles near {action:.3g}."
    on_share = f"On target, about {share:.0%} of people are in quarantine."
    return (
        Claim("steady_action", "estimate", action, on_action, ALL_RATES),
        Claim("steady_share", "estimate", share, on_share, ("alpha", "lambda1", "lambda2")),
    )
