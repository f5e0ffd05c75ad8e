"""SIRDQ: the action moves susceptible people into quarantine, and they drift back out.

Santos, Rodrigues and Oliveira, J. Control Autom. Electr. Syst. 33:63-77 (2022).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from calib.arrays import Floats
from calib.models.model import SHARED_RATES, Flow, Model, Rate


def flow_rates(x: Any, u: Any, p: Any, out: Any) -> None:
    susceptible, infected, quarantined = x[0], x[1], x[4]
    alpha, lambda1, lambda2, beta = p[0], p[1], p[2], p[3]
    out[0] = alpha * susceptible * infected
    out[1] = lambda1 * infected
    out[2] = lambda2 * infected
    out[3] = u * susceptible
    out[4] = beta * susceptible * quarantined


def reproduction(x: Any, u: Any, p: Any) -> Any:
    return p[0] * x[0] / (p[1] + p[2])


def action_for(share: Floats, rates: Mapping[str, float]) -> Floats:
    """Invert S' for u, while few people have been infected."""
    return rates["beta"] * (1 - share) - np.gradient(np.log(share))


SIRDQ = Model(
    name="sirdq",
    title="SIRDQ",
    compartments=("S", "I", "R", "D", "Q"),
    rates=(
        *SHARED_RATES,
        Rate("beta", "β", "leaving quarantine", (0.01, 0.9), 0.3, (0.01, 0.9), "confirmed", True),
    ),
    flows=(
        Flow("S", "I", "confirmed"),
        Flow("I", "R", "recovered"),
        Flow("I", "D", "deaths"),
        Flow("S", "Q"),
        Flow("Q", "S"),
    ),
    flow_rates=flow_rates,
    reproduction=reproduction,
    action_meaning="Quarantine rate of the susceptible (per day)",
    action_for=action_for,
)
