"""What the two feedback-linearising laws share: the rates that they cancel."""

from collections.abc import Mapping

from calib.control.controller import DesignInputs, Gain
from calib.control.needs import always, at_most
from calib.errors import InputError

ROBUST = Gain("robust", "1 cancels the worst rates in the box, 0 the estimates", 0, 1)
ALL_RATES = ("alpha", "lambda1", "lambda2")
ASSUMED_EFFICACY = "The law counts on the vaccine's assumed efficacy, which may be too high."


def cancelled_rates(inputs: DesignInputs, robust: float) -> tuple[float, float]:
    """The transmission and removal rates that the law assumes."""
    if robust not in (0, 1):
        raise InputError(f"robust cannot be {robust:g}. Give 1 for the bounds or 0 for estimates.")
    if robust:
        return inputs.hi("alpha"), inputs.lo("lambda1") + inputs.lo("lambda2")
    nominal = inputs.nominal
    return nominal["alpha"], nominal["lambda1"] + nominal["lambda2"]


def worst_growth(inputs: DesignInputs) -> float:
    """The fastest daily growth of I in the box, with no action."""
    alpha, removal = cancelled_rates(inputs, robust=1)
    return alpha - removal


def obstacle(inputs: DesignInputs, robust: float) -> str:
    """Why nothing is proved, if so. I must rise, and S fall, no faster than in SIRD."""

    def holds(v: Mapping[str, float], slopes: Mapping[str, float]) -> bool:
        new, leaving = v["alpha"] * v["S"] * v["I"], v["lambda1"] + v["lambda2"] + v["u"]
        return at_most(slopes["I"], new - leaving * v["I"]) and at_most(-slopes["S"], new)

    if not robust:
        return "The nominal law is exact only for a plant with the estimated rates."
    if inputs.model.spreading != ("I",) or not always(inputs.model, holds):
        return "The proof needs the equations of SIRD for S and I, and this model has others."
    return ASSUMED_EFFICACY if inputs.unprotected.min() < 1 else ""
