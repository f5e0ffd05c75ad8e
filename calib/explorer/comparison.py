"""The runs that an address asks for, each from `calib.replay`."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache

from calib.control.controller import Monitoring
from calib.display.charts.chart import SCALES, Scale
from calib.errors import CalibError
from calib.explorer.address import (
    CAPACITY,
    Address,
    Pairs,
    capacity_of,
    check_keys,
    chosen,
    named_fit_of,
    scenario_of,
)
from calib.explorer.catalogue import Catalogue, NamedFit
from calib.explorer.changes import in_words, refused_change, without_idle
from calib.explorer.refusals import Refusal, for_scenario_form, message_of
from calib.models.model import Model
from calib.scenarios.design_inputs import usual_capacity
from calib.scenarios.epidemic import epidemic_of
from calib.scenarios.replay import replay
from calib.scenarios.runs import Replay, Run
from calib.scenarios.scenario import Scenario, moved_by

_REPLAYS_KEPT = 32


@dataclass(frozen=True, eq=False)
class Played:
    """A scenario and its replay. `idle` is what the address asked for to no effect."""

    scenario: Scenario
    replay: Replay
    idle: Pairs


@dataclass(frozen=True, eq=False)
class Pin:
    """A pinned run, or else why this fit cannot run it."""

    name: str
    query: str
    played: Played | None
    problem: str = ""

    @property
    def run(self) -> Run | None:
        return self.played.replay[0] if self.played else None


@dataclass(frozen=True, eq=False)
class Comparison:
    """All that the page shows for one address."""

    named: NamedFit
    played: Played
    pins: tuple[Pin, ...]
    capacity: float
    scale: Scale

    @property
    def replay(self) -> Replay:
        return self.played.replay

    @property
    def run(self) -> Run:
        return self.replay[0]

    @property
    def history(self) -> Run:
        assert self.replay.history is not None
        return self.replay.history

    @property
    def model(self) -> Model:
        return self.named.fit.equations

    @property
    def baseline(self) -> Run:
        """What the run's differences are from: history, or history that is lifted too."""
        return next((run for run in self.replay if run.label == self.run.baseline), self.history)


def compare(address: Address, catalogue: Catalogue) -> Comparison:
    check_keys(address)
    named = named_fit_of(address, catalogue)
    played = _played(named, address.of_the_run)
    capacity = capacity_of(address) or played.replay[0].gains.get(CAPACITY)
    return Comparison(
        named=named,
        played=played,
        pins=tuple(_pin(named, *each) for each in enumerate(address.every("pin"), 1)),
        capacity=capacity or _usual_capacity(named),
        scale=chosen(address, "axis", {scale: scale for scale in SCALES}),
    )


def attempt(address: Address, catalogue: Catalogue) -> Comparison | Refusal:
    try:
        return compare(address, catalogue)
    except Exception as error:
        message = message_of(error)
    fields: Pairs = ()
    with suppress(Exception):
        check_keys(address)
        fields = refused_change(named_fit_of(address, catalogue), address.of_the_run)
    return Refusal(for_scenario_form(message), fields)


def _pin(named: NamedFit, count: int, query: str) -> Pin:
    try:
        check_keys(Address(query))
        return Pin(f"Pin {count}", query, _played(named, Address(query).of_the_run))
    except CalibError as error:
        return Pin(f"Pin {count}", query, None, for_scenario_form(str(error)))


@lru_cache(_REPLAYS_KEPT)
def _played(named: NamedFit, address: Address) -> Played:
    address, idle = without_idle(named, address)
    scenario = scenario_of(address, named)
    scenario = scenario.model_copy(update={"title": in_words(scenario, named.fit)})
    return Played(scenario, replay(named.fit, scenario=scenario), idle)


@cache
def _usual_capacity(named: NamedFit) -> float:
    return usual_capacity(epidemic_of(named.fit), Monitoring())
