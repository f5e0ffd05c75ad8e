"""What a fit searches for and what it holds: the parts that every observation model shares."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.arrays import Floats, Ints
from calib.errors import InputError
from calib.fitting.fatality import Fatality
from calib.fitting.predictor import Predictor
from calib.fitting.priors import Prior, Reason, about, assumed, fixed
from calib.fitting.settings import INITIAL_INFECTED, Settings, given
from calib.fitting.spans import WEEK
from calib.fitting.unknowns import ACTION, Block, Unknowns
from calib.models.model import Model, Rate
from calib.models.vaccination import EFFICACY, PROTECTION_DELAY
from calib.series.series import Series
from calib.sources.diseases import Vaccine

# A change in a policy index says when people acted better than how much: the strictness that it
# brings is unsure by this share of its own size.
_INDEX_DOUBT = 1.0
_FIRST_MEASURES_DAYS, _FIRST_STEP_FACTOR = 28, 4.0


@dataclass(frozen=True, eq=False)
class Drivers:
    """What is known of the action: a daily `index` (zero if none), and `measured` rates.

    `first_doses` is the share of the population that has had one, where a campaign is given.
    """

    index: Floats
    measured: Mapping[str, Prior]
    first_doses: Floats | None = None


@dataclass(frozen=True, eq=False)
class Formulation:
    """`totals` are without the `batches`; `action_from` is u's first free day.

    `implausible_illness` is the days of illness implied by recoveries that were set aside.
    `fatality` is for a fit with a disease. `kept_batches` are jumps that the totals keep, because
    they belong to the weeks before.
    """

    predictor: Predictor
    held: dict[str, Prior]
    totals: Floats
    batches: Floats
    action_from: int | None
    implausible_illness: float | None = None
    fatality: Fatality | None = None
    kept_batches: Floats | float = 0.0

    @property
    def held_values(self) -> dict[str, float]:
        return {name: held.value for name, held in self.held.items()}

    def action_scale(self, values: Mapping[str, float]) -> float:
        """How much more u must move for the same effect, at other held values."""
        scale = 1.0
        for name, held in self.held.items():
            if held.is_offset_by_action:
                scale *= _full_action(values[name]) / _full_action(held.value)
        return scale


def _full_action(release: float) -> float:
    """The change in u that would move the whole population within a segment or two.

    Part of it holds people against their release, and part moves them in time.
    """
    return (release + 0.3) / 2


class Draft:
    """A formulation in the making. Each quantity is put in `held`, or else searched in `blocks`."""

    def __init__(self, series: Series, model: Model, settings: Settings, drivers: Drivers) -> None:
        self.series, self.model, self.settings, self.drivers = series, model, settings, drivers
        self.population = series.population or 0
        self.held: dict[str, Prior] = {}
        self.blocks: dict[str, Block] = {}

    @property
    def values(self) -> dict[str, float]:
        return {name: prior.value for name, prior in self.held.items()}

    def search(self, name: str, limits: tuple[float, float], prior: Prior | None = None) -> None:
        """As a constant, until it is made to `walk`. The user's range replaces the limits."""
        self.blocks[name] = Block(name, self.settings.ranges.get(name, limits), prior or Prior())

    def walk(self, name: str, knots: Ints, step: float, **fields: Any) -> None:
        """Make a block a random walk over these knots, which typically moves by `step` a week."""
        prior = replace(self.blocks[name].prior, step=step)
        self.blocks[name] = replace(self.blocks[name], knots=knots, prior=prior, **fields)

    def first_action_day(self, undated: int) -> int | None:
        """The first day of a fitted action; None if there is none, or too few days to show it."""
        series, action, index = self.series, self.settings.action, self.drivers.index
        if action == "policy":
            return max(int(np.argmax(index > 0)), 1) if index[1:].any() else None
        if series.measures:
            undated = max((min(measure.date for measure in series.measures) - series.start).days, 1)
        return undated if action != "given" and undated < len(series) - WEEK / 2 - 1 else None

    def hold_rates(
        self, rates: Iterable[Rate], seen: Collection[str], action_from: int | None
    ) -> list[Rate]:
        """Hold those that the counts which are `seen` cannot tell, and give back the others."""
        settings, others = self.settings, []
        known = {**self.drivers.measured, **{n: fixed(value) for n, value in settings.fix.items()}}
        is_idle = settings.action == "none" or not (action_from or self.drivers.index[1:].any())
        for rate in rates:
            if rate.name in known:
                self.held[rate.name] = known[rate.name]
            elif rate.seen_in not in seen:
                self._assume(rate, "assumed")
            elif rate.needs_action and (is_idle or settings.fits_action_by_stage):
                self._assume(rate, "idle" if is_idle else "confounded")
            else:
                others.append(rate)
        return others

    def _assume(self, rate: Rate, reason: Reason) -> None:
        source = f"The usual range of {rate.meaning}"
        usual = Prior(rate.typical, rate.assumed, reason, source=source)
        self.held[rate.name] = given(rate.name, self.settings, reason) or usual

    def add_vaccine(self, vaccine: Vaccine) -> None:
        if self.drivers.first_doses is not None:
            for name, stated in ((EFFICACY, vaccine.efficacy), (PROTECTION_DELAY, vaccine.delay)):
                self.held[name] = given(name, self.settings) or assumed(stated)

    def add_first_infected(self, limits: tuple[float, float], prior: Prior) -> None:
        own = given(INITIAL_INFECTED, self.settings)
        if own and own.span[1] >= self.population:
            raise InputError(
                f"{INITIAL_INFECTED} cannot be {own.span[1]:g}. Keep it below the population."
            )
        if own and own.reason == "fixed":
            self.held[INITIAL_INFECTED] = own
        else:
            self.search(INITIAL_INFECTED, limits, prior)

    def add_action(self, knots: Ints, change_in_share: float, usual: Mapping[str, float]) -> None:
        """The fitted action, or the scale of a policy index, from the first knot on.

        `change_in_share` is how far the share of people that it holds typically moves in a week,
        at the `usual` rates.
        """
        index, release = self.drivers.index, self.model.release(usual) or 1.0
        drift = change_in_share * _full_action(release)
        if self.settings.action == "policy":
            self.blocks[ACTION] = Block(ACTION, (0.0, 1 / index.max()), shape=index)
            if self.settings.fits_action_by_stage:
                changes, weeks = np.abs(np.diff(index[knots])) / index.max(), np.diff(knots) / WEEK
                factors = np.hypot(1, _INDEX_DOUBT * release * changes / (drift * np.sqrt(weeks)))
                self.walk(ACTION, knots, drift / index.max(), step_factors=factors)
            return
        in_force = (np.arange(len(index)) >= knots[0]).astype(float)
        self.blocks[ACTION] = Block(ACTION, (0.0, 1.0), shape=in_force, usual_alpha=usual["alpha"])
        if self.series.measures:
            self.walk(ACTION, knots, drift)
            return
        # The action may jump at a dated measure. Without one it sets off from zero, and the data
        # say how abruptly.
        prior = about(0.0, 2 * drift, "No measure is dated")
        self.blocks[ACTION] = replace(self.blocks[ACTION], prior=prior, most_drift=4.0)
        factors = np.where(knots[:-1] < knots[0] + _FIRST_MEASURES_DAYS, _FIRST_STEP_FACTOR, 1.0)
        self.walk(ACTION, knots, drift, step_factors=factors)

    def predictor(self, kind: type[Predictor], **own: Any) -> Predictor:
        """With all the blocks so far, and the fields that are its observation model's `own`."""
        if not self.blocks:
            raise InputError(
                "Every parameter is fixed, so there is nothing to fit. Drop one --fix."
            )
        unknowns, doses = Unknowns(list(self.blocks.values())), self.drivers.first_doses
        action = self.drivers.index * (self.settings.action == "given")
        return kind(self.model, self.population, unknowns, action, first_doses=doses, **own)
