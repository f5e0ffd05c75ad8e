"""SIRDQ: the action moves susceptible people into quarantine, and they drift back out.

Santos, Rodrigues and Oliveira, J. Control Autom. Electr. Syst. 33:63-77 (2022).
"""

from calib.models.building import build
from calib.models.model import SHARED_RATES, Declaration, Rate

BETA = Rate("beta", "β", "leaving quarantine", (0.01, 0.9), 0.3, (0.01, 0.9), "confirmed", True)

SIRDQ = build(
    Declaration(
        name="sirdq",
        title="SIRDQ",
        flows={
            "S -> I": "alpha * S * I",
            "I -> R": "lambda1 * I",
            "I -> D": "lambda2 * I",
            "S -> Q": "u * S",
            "Q -> S": "beta * S * Q",
        },
        rates=(*SHARED_RATES, BETA),
        roles={"infected": ["I"], "quarantined": ["Q"]},
    )
)
