"""SIRD with isolation: the action moves infected people to J, where they infect nobody."""

from calib.models.building import build
from calib.models.model import SHARED_RATES, Declaration

SIRD = build(
    Declaration(
        name="sird",
        title="SIRD",
        flows={
            "S -> I": "alpha * S * I",
            "I -> R": "lambda1 * I",
            "I -> D": "lambda2 * I",
            "I -> J": "u * I",
            "J -> R": "lambda1 * J",
            "J -> D": "lambda2 * J",
        },
        rates=SHARED_RATES,
        roles={"infected": ["I", "J"]},
    )
)
