"""SEIR with the non-linear incidence α S I / (1 + u I²).

Rohith and Devika, Nonlinear Dynamics 101:2013-2026 (2020). The paper's u has no natural scale,
so the action here is the cut in transmission that it causes, u I² / (1 + u I²).
"""

from calib.models.building import build
from calib.models.model import SHARED_RATES, Declaration, Rate

SIGMA = Rate(
    "sigma", "σ", "end of incubation", (0.02, 2.0), 1 / 5, (1 / 7, 1 / 3), None, ends_latency=True
)
MU = Rate("mu", "μ", "birth and natural death", (0.0, 0.0), 0.0, (0.0, 0.0), None)

SEIR = build(
    Declaration(
        name="seir",
        title="SEIR",
        flows={
            "S -> E": "alpha * S * I * (1 - u)",
            "E -> I": "sigma * E",
            "I -> R": "lambda1 * I",
            "I -> D": "lambda2 * I",
            # Each natural death is matched by a susceptible birth.
            "E -> S": "mu * E",
            "I -> S": "mu * I",
            "R -> S": "mu * R",
        },
        rates=(*SHARED_RATES, SIGMA, MU),
        roles={"infected": ["E", "I"]},
    )
)
