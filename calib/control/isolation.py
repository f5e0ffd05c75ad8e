"""What the two feedback-linearising laws on SIRD share: the rates that they cancel."""

from calib.control.controller import Claim, Gain, Knowledge
from calib.errors import InputError

ROBUST = Gain("robust", "1 cancels the worst rates in the box, 0 the estimates", 0, 1)
ALL_RATES = ("alpha", "lambda1", "lambda2")
NOMINAL_ONLY = "The nominal law is exact only for a plant with the estimated rates."


def cancelled_rates(knowledge: Knowledge, robust: float) -> tuple[float, float]:
    """The transmission and removal rates that the law assumes."""
    if robust not in (0, 1):
        raise InputError(f"robust cannot be {robust:g}. Give 1 for the bounds or 0 for estimates.")
    if robust:
        return knowledge.hi("alpha"), knowledge.lo("lambda1") + knowledge.lo("lambda2")
    nominal = knowledge.nominal
    return nominal["alpha"], nominal["lambda1"] + nominal["lambda2"]


def worst_growth(knowledge: Knowledge) -> float:
    """The fastest daily growth of I in the box, with no action."""
    alpha, removal = cancelled_rates(knowledge, robust=1)
    return alpha - removal


def no_guarantee(key: str, reason: str) -> tuple[Claim, ...]:
    return (Claim(key, "no guarantee", None, reason, ALL_RATES),)
