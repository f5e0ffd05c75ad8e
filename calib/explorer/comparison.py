"""The runs that an address asks for, each from `calib.replay`."""

from dataclasses import dataclass
from functools import cache, lru_cache
from urllib.parse import urlencode

from calib.calibration.fit import Fit
from calib.control.all_controllers import get_controller
from calib.control.controller import Monitoring
from calib.digits import number
from calib.display import wording
from calib.display.charts.chart import SCALES, Scale
from calib.errors import CalibError
from calib.explorer.address import (
    CAPACITY,
    Address,
    capacity_of,
    check_keys,
    chosen,
    is_steered,
    named_fit_of,
    scenario_of,
)
from calib.explorer.catalogue import Catalogue, NamedFit
from calib.models.all_models import get_model
from calib.scenarios.design_inputs import usual_capacity
from calib.scenarios.epidemic import epidemic_of
from calib.scenarios.playback import moved_by
from calib.scenarios.replay import replay
from calib.scenarios.runs import Replay, Run
from calib.scenarios.scenario import Scenario

_REPLAYS_KEPT = 32


@dataclass(frozen=True, eq=False)
class Pin:
    """A pinned run, or else why this fit cannot run it."""

    name: str
    run: Run | None
    problem: str = ""


@dataclass(frozen=True, eq=False)
class Comparison:
    """All that the page shows for one address. `replay` is that of `scenario` alone."""

    named: NamedFit
    scenario: Scenario
    replay: Replay
    pins: tuple[Pin, ...]
    capacity: float
    is_capacity_given: bool
    scale: Scale

    @property
    def run(self) -> Run:
        return self.replay[0]

    @property
    def history(self) -> Run:
        assert self.replay.history is not None
        return self.replay.history

    @property
    def is_steered(self) -> bool:
        return is_steered(get_controller(self.run.controller, get_model(self.replay.model)))


def compare(address: Address, catalogue: Catalogue) -> Comparison:
    named = named_fit_of(address, catalogue)
    result, capacity = _replayed(named, _of_the_run(address)), capacity_of(address)
    return Comparison(
        named=named,
        scenario=_titled(address, named),
        replay=result,
        pins=tuple(_pin(named, *each) for each in enumerate(address.every("pin"), 1)),
        capacity=capacity or result[0].gains.get(CAPACITY) or _usual_capacity(named),
        is_capacity_given=capacity is not None,
        scale=chosen(address, "axis", {scale: scale for scale in SCALES}),
    )


def _pin(named: NamedFit, count: int, query: str) -> Pin:
    try:
        return Pin(f"Pin {count}", _replayed(named, _of_the_run(Address(query)))[0])
    except CalibError as error:
        return Pin(f"Pin {count}", None, str(error))


def _of_the_run(address: Address) -> Address:
    """Without what leaves the run as it is, so that pinning it replays nothing."""
    check_keys(address)
    kept = [pair for pair in address.pairs if pair[0] not in ("fit", "reading", "pin", "axis")]
    return Address(urlencode(kept))


@lru_cache(_REPLAYS_KEPT)
def _replayed(named: NamedFit, address: Address) -> Replay:
    return replay(named.fit, scenario=_titled(address, named))


@cache
def _usual_capacity(named: NamedFit) -> float:
    return usual_capacity(epidemic_of(named.fit), Sight())


def _titled(address: Address, named: NamedFit) -> Scenario:
    scenario = scenario_of(address, named)
    return scenario.model_copy(update={"title": _in_words(scenario, named.fit)})


def _in_words(scenario: Scenario, fit: Fit) -> str:
    measures, control = scenario.measures, scenario.control
    controller = get_controller(control.controller, get_model(fit.model))
    names = {measure.date.isoformat(): measure.name for measure in reversed(fit.measures)}
    said = []
    if measures.drop:
        said.append(f"without {wording.listed(names.get(each, each) for each in measures.drop)}")
    said += [
        f"{names.get(each, each)} moved {moved_by(n)}" for each, n in measures.move.items() if n
    ]
    said += [
        f"{names.get(each, each)} at {100 * scale:g}% of its strength"
        for each, scale in measures.strength.items()
    ]
    if measures.shift:
        said.append(f"every measure {moved_by(measures.shift)}")
    if measures.scale != 1:
        said.append(f"measures at {100 * measures.scale:g}% of their strength")
    said += [f"level {each.action:g} from {wording.day(each.date)}" for each in measures.schedule]
    if controller.takes_over:
        start = control.start
        details = [f"{name} {number(value)}" for name, value in control.gains.items()]
        if is_steered(controller):
            details.insert(0, f"{scenario.conditions} conditions")
        if "cap" in scenario.limits.model_fields_set:
            details.append(f"cap {scenario.limits.cap}")
        said.append(
            controller.title.lower()
            + (f" from {wording.day(start)}" if start else "")
            + (f" ({', '.join(details)})" if details else "")
        )
    text = wording.printable("; ".join(said)) or "nothing changed"
    return text[0].upper() + text[1:]
