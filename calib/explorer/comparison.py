"""The runs that an address asks for, each from `calib.replay`."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache

from calib.display.charts.chart import SCALES, Scale
from calib.errors import CalibError
from calib.explorer.address import CAPACITY, Address, Pairs, scenario_of
from calib.explorer.catalogue import Catalogue, NamedFit
from calib.explorer.changes import in_words, refused_change, without_idle
from calib.explorer.refusals import Refusal, refusal_of
from calib.scenarios.design_inputs import usual_capacity
from calib.scenarios.epidemic import epidemic_of
from calib.scenarios.replay import replay
from calib.scenarios.runs import Replay, Run
from calib.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Played:
    """A scenario and its replay. `idle` is what the address asked for to no effect."""

    named: NamedFit
    scenario: Scenario
    replay: Replay
    idle: Pairs

    @property
    def run(self) -> Run:
        return self.replay[0]

    @property
    def baseline(self) -> Run:
        """What the run's differences are from: history, or history that is lifted too."""
        return self.replay[self.run.baseline]


@dataclass(frozen=True, eq=False)
class Comparison(Played):
    """All that the page shows for one address. A pin that this fit cannot run is a refusal."""

    pins: dict[str, Played | Refusal]
    capacity: float
    scale: Scale


def compare(address: Address, catalogue: Catalogue) -> Comparison:
    named = address.fit_in(catalogue)
    played = _played(named, address.of_the_run)
    return Comparison(
        **vars(played),
        pins={query: _pin(named, Address(query)) for query in address.every("pin")},
        capacity=address.capacity or played.run.gains.get(CAPACITY) or _usual_capacity(named),
        scale=address.chosen("axis", {scale: scale for scale in SCALES}),
    )


def attempt(address: Address, catalogue: Catalogue) -> Comparison | Refusal:
    try:
        return compare(address, catalogue)
    except Exception as error:
        message = refusal_of(error).message
    with suppress(Exception):
        return Refusal(message, refused_change(address.fit_in(catalogue), address.of_the_run))
    return Refusal(message)


def _pin(named: NamedFit, address: Address) -> Played | Refusal:
    try:
        return _played(named, address.of_the_run)
    except CalibError as error:
        return refusal_of(error)


@lru_cache(32)
def _played(named: NamedFit, address: Address) -> Played:
    address, idle = without_idle(named, address)
    scenario = scenario_of(address, named)
    scenario = scenario.model_copy(update={"title": in_words(scenario, named.fit)})
    return Played(named, scenario, replay(named.fit, scenario=scenario), idle)


@cache
def _usual_capacity(named: NamedFit) -> float:
    return usual_capacity(epidemic_of(named.fit))
