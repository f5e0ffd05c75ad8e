"""Wald intervals: the estimate plus or minus so many standard deviations, in logarithms."""

from calib.fitting.settings import Settings
from calib.uncertainty.quantities import Reach
from calib.uncertainty.question import Question


def wald_reaches(question: Question, settings: Settings | None = None) -> dict[str, Reach]:
    reaches, deviations = {}, question.cutoffs.deviations
    for name, quantity in question.quantities.items():
        centre, gradient = quantity.at(question.optimum.theta)
        single, joint = deviations * question.spread.deviation(gradient)
        reaches[name] = Reach((centre - single, centre + single), (centre - joint, centre + joint))
    return reaches
