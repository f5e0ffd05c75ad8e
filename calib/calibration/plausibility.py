"""Results of a fit with no disease that no real place would have."""

from dataclasses import replace

import numpy as np

from calib.calibration.fit import Fit, best_plant
from calib.models.model import ALPHA
from calib.models.plant import solve
from calib.uncertainty.statuses import HIGHEST_R0

_MOST_DEAD = 0.02


def implausibility(fit: Fit) -> tuple[str, ...]:
    """One sentence on why, or none."""
    if fit.disease is not None:
        return ()
    plant = best_plant(fit)
    rates = plant.rates.copy()
    rates[:, ALPHA] = rates[0, ALPHA]
    unchecked = solve(replace(plant, rates=rates, action=np.zeros_like(plant.action)))
    dead = unchecked.totals[-1, 2] * fit.settings.reporting_share / fit.population
    signs = [f"with no action {dead:.0%} of the population would die"] * bool(dead > _MOST_DEAD)
    signs += [f"R0 is {fit.r0.estimate:.1f}"] * (fit.r0.estimate > HIGHEST_R0)
    if not signs:
        return ()
    return (
        f"This fit is implausible for most diseases: {', and '.join(signs)}. It takes every "
        "infection for a reported case, and the time until discharge for the infectious period. "
        "Give --disease to allow for hidden infections and late counts.",
    )
