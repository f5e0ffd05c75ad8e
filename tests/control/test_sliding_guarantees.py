"""The sliding modes' proved claims, against equations and an integrator written apart from them.

Each run lasts as long as the claim that it tests, so that every claim can fail.
"""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from calib.control.all_controllers import get_controller
from calib.control.controller import DesignInputs
from calib.control.quarantine import reaching_time
from calib.models.sirdq import SIRDQ

LOWER_ENDS = [(0.1, 0.6), (0.02, 0.15), (0.001, 0.03), (0.05, 0.4)]
UNITS = pytest.mark.parametrize("in_strictness", [False, True], ids=["rate", "strictness"])


def r0_of(rates):
    return rates[0] / (rates[1] + rates[2])


def designed(rng, name, in_strictness, **gains):
    lower = np.array([rng.uniform(*ends) for ends in LOWER_ENDS])
    upper = lower * rng.uniform(1, 2.5, 4)
    box = dict(zip(SIRDQ.rate_names, zip(lower, upper, strict=True), strict=True))
    nominal = dict(zip(SIRDQ.rate_names, rng.uniform(lower, upper), strict=True))
    cap = min(1, rng.uniform(0.3, 1.8))
    known = DesignInputs(SIRDQ, box, nominal, np.eye(5)[0], 1e6, cap, in_strictness)
    controller = get_controller(name, SIRDQ)
    law = controller.law(known, {"rref": rng.uniform(0.3, 0.95), **gains})
    claims = controller.guarantees(known, law).claims
    return known, law, {claim.key: claim.value for claim in claims if claim.basis == "proved"}


def slopes(x, rates, action, in_strictness):
    (s, i, q), (alpha, lambda1, lambda2, beta) = x[:3], rates
    u = action * beta if in_strictness else action
    return [
        -alpha * s * i + beta * s * q - u * s,
        (alpha * s - lambda1 - lambda2) * i,
        u * s - beta * s * q,
    ]


def action_above(known, gains, t, rt, integral):
    """Each law as the manual gives it, while Rt is above its target."""
    if "u_above" in gains:
        return gains["u_above"] * (1 - math.exp(-t / gains["tau"]) if gains["tau"] else 1)
    root = math.sqrt(max(rt - gains["rref"], 0))
    return min(known.cap, gains["u_offset"] + gains["kappa1"] * root + integral)


def arrival(known, gains, rates_at, level, days):
    def slope(t, x):
        rates = rates_at(t)
        action = action_above(known, gains, t, r0_of(rates) * x[0], x[3])
        return [*slopes(x, rates, action, known.in_strictness), gains.get("kappa2", 0)]

    def arrived(t, x):
        return r0_of(rates_at(t)) * x[0] - level

    arrived.terminal, start = True, [1 - 1e-9, 1e-9, 0, 0]
    if arrived(0, start) <= 0:
        return 0.0
    times = solve_ivp(slope, (0, days), start, events=arrived, rtol=1e-7, atol=1e-13).t_events[0]
    return times[0] if len(times) else math.inf


def plants(rng, known):
    """Each corner with the highest transmission, and two that drift across the whole box."""
    corners = known.corners()
    lower, upper = corners.min(axis=0), corners.max(axis=0)
    for corner in corners[corners[:, 0] == upper[0]]:
        yield lambda t, corner=corner: corner
    for pace, phase in rng.uniform(0, 1, (2, 2, 4)):
        yield lambda t, w=pace, p=phase: lower + (upper - lower) * np.sin(w * t / 4 + 3 * p) ** 2


@UNITS
@pytest.mark.parametrize("name", ["smc", "super-twisting"])
def test_rt_arrives_in_the_proved_time(name, in_strictness):
    tightest, seen = 0.0, set()
    for seed in range(14):
        rng = np.random.default_rng(seed)
        gains = {"tau": seed % 2 * rng.uniform(0, 15)}
        if name != "smc":
            gains = {"kappa1": 10 ** rng.uniform(-4, 0), "kappa2": 10 ** rng.uniform(-6, -2)}
        known, law, proved = designed(rng, name, in_strictness, **gains)
        for key in proved.keys() & {"reach_time", "simple_reach_time", "fallback_time"}:
            level = proved["fallback_rt"] if key == "fallback_time" else law.gains["rref"]
            days = proved[key] * 1.001 + 1e-6
            slowest = max(arrival(known, law.gains, own, level, days) for own in plants(rng, known))
            assert slowest <= days, (seed, key)
            tightest, seen = max(tightest, slowest / days), seen | {key}
    assert "reach_time" in seen and tightest > 0.8


@UNITS
def test_rt_stays_under_the_proved_drift_and_no_faster(in_strictness):
    checked = 0
    for seed in range(14):
        known, law, proved = designed(np.random.default_rng(seed), "smc", in_strictness)
        rref, highest = law.gains["rref"], known.r0[1]
        if "stay_drift" not in proved or highest <= rref:
            continue
        checked += 1
        # Rt can leave its target only through a state in which it equals it.
        rises = [
            proved["stay_drift"]
            + slopes([s, 0, 1 - s], corner, law.gains["u_above"], in_strictness)[0] / s
            for corner in known.corners()
            if (s := rref / r0_of(corner)) <= 1
        ]
        assert max(rises) == pytest.approx(0, abs=1e-9)
    assert checked >= 5


@pytest.mark.parametrize(("name", "gains"), [("smc", {"tau": 5}), ("super-twisting", {})])
def test_staying_is_not_claimed_where_it_is_not_proved(name, gains):
    assert "stay_drift" not in designed(np.random.default_rng(1), name, True, **gains)[2]


def test_the_strictness_time_is_the_closed_form():
    beta, v, goal = 0.12, 0.8, 3.5 / 0.9
    expected = -math.log(1 - (1 - v) * (goal - 1) / v) / (beta * (1 - v))
    assert reaching_time(3.5, beta, 0.9, beta * v) == pytest.approx(expected)


@pytest.mark.parametrize(("action", "tau"), [(1, 0), (0.5, 0), (0.47, 0), (1, 5), (0.47, 10)])
def test_the_reaching_time_is_that_of_the_worst_plant(action, tau):
    def slope(t, s):
        return s * (0.5 * (1 - s) - action * (1 - math.exp(-t / tau) if tau else 1))

    def on_target(t, s):
        return 4.5 * s[0] - 0.5

    solved = solve_ivp(slope, (0, 300), [1.0], events=on_target, rtol=1e-10, atol=1e-12)
    assert reaching_time(4.5, 0.5, 0.5, action, tau) == pytest.approx(solved.t_events[0][0], 1e-6)


def test_no_time_is_promised_below_the_steady_action():
    assert reaching_time(4.5, 0.5, 0.5, action=0.5 * (1 - 0.5 / 4.5) - 1e-6) == math.inf
