"""A scenario's vaccination, as first doses in each plant."""

from dataclasses import replace

import numpy as np

from calib.errors import InputError
from calib.models.vaccination import Campaign
from calib.scenarios.conditions import Setup


def campaigns_in(setup: Setup) -> list[Campaign | None]:
    """For the estimate and each draw, which share their doses and differ in efficacy."""
    epidemic, asked = setup.epidemic, setup.scenario.vaccination
    if epidemic.best.campaign is None and not asked:
        return [None] * (1 + len(epidemic.draws))
    real, days = epidemic.campaigns[0].first_doses, np.arange(setup.horizon)
    if (asked.scale != 1 or asked.shift) and not real.any():
        raise InputError(
            "vaccination: this fit has no first doses to scale or shift. Fit it with "
            "--vaccination, or add a campaign with 'from' and 'per_day'."
        )
    # Doses that are moved to before the run are given on its first day.
    source = np.clip(days - asked.shift, 0, len(real) - 1) * (days > 0)
    doses = asked.scale * real[source]
    if asked.start is not None and asked.per_day is not None:
        first = epidemic.day_within(asked.start, setup.horizon, "vaccination.from")
        doses += asked.per_day / epidemic.best.population * np.maximum(days - first + 1, 0)
    campaigns = epidemic.campaigns[: 1 + len(epidemic.draws)]
    return [replace(own, first_doses=np.minimum(doses, 1.0)) for own in campaigns]
