"""A model, as declared and as built. States are shares of the population; time is in days."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Floats, Ints
from calib.models.roles import Roles, Route, reached, reversed_routes

# Every model's compartments and rates begin with these, in this order.
FIRST_COMPARTMENTS = ("S", "I", "R", "D")
SUSCEPTIBLE, INFECTED, RECOVERED, DEAD = range(4)
ALPHA, LAMBDA1, LAMBDA2 = range(3)
# The integrator keeps its accuracy up to this rate a day.
FASTEST_RATE = 3.0
# Latent stages keep growth far below α, so α may then be larger.
FASTEST_TRANSMISSION = 8.0


@dataclass(frozen=True)
class Rate:
    """One parameter of a model: per day, unless it `is_factor`, a pure number.

    Attributes
    ----------
    limits : where a fit searches. Both are 0 for a rate that is off unless the user sets it.
    typical : the value used when the data cannot tell.
    assumed : the range used when the data cannot tell.
    seen_in : the count that reveals the rate; None if no count does.
    needs_action : whether the rate has no effect until the action starts.
    ends_latency : whether it makes the infected infectious. A disease's latent period sets it.
    """

    name: str
    symbol: str
    meaning: str
    limits: tuple[float, float]
    typical: float
    assumed: tuple[float, float]
    seen_in: str | None
    needs_action: bool = False
    ends_latency: bool = False
    is_factor: bool = False


SHARED_RATES = (
    Rate("alpha", "α", "transmission", (0.001, 2.0), 0.3, (0.001, 2.0), "confirmed"),
    Rate("lambda1", "λ1", "recovery", (1e-4, 0.5), 0.1, (1 / 20, 1 / 5), "recovered"),
    Rate("lambda2", "λ2", "death", (1e-6, 0.5), 0.002, (1e-4, 0.02), "deaths"),
)


@dataclass(frozen=True, eq=False)
class Declaration:
    """All that is said of a model. `flows` are text, by route: ``{"S -> I": "alpha * S * I"}``.

    `roles` may name the `infected` and the `quarantined`; what it leaves out is derived.
    Compartments are in the order of `compartments`, and then of their first mention.
    """

    name: str
    title: str
    flows: Mapping[str, str]
    rates: tuple[Rate, ...]
    roles: Mapping[str, Collection[str]] = field(default_factory=dict)
    compartments: tuple[str, ...] = FIRST_COMPARTMENTS
    is_built_in: bool = True


class Flow(NamedTuple):
    source: str
    target: str


class Course(NamedTuple):
    """An infection's mean generation time, and its chance of death: overall, and by flow."""

    generation_time: Any
    fatality: Any
    fatality_by_flow: Floats


_ACTION_MEANINGS = {
    "quarantine": "Quarantine rate of the susceptible (per day)",
    "isolation": "Isolation rate of the infected (per day)",
    "transmission": "Cut in transmission (share)",
}


@dataclass(frozen=True, eq=False)
class Model:
    """A declaration, with the functions that follow from it.

    Attributes
    ----------
    flow_rates : ``(x, u, p, out)`` writes each flow, in shares a day.
    reproduction : ``(x, u, p)`` gives Rt. It is compiled, and also called on arrays.
    spreading : the infected stages that infect, or will.
    strictness_rate : the place of β, if u / β is the share that the action holds in quarantine.
    has_quarantine_proofs : whether S and Q obey SIRDQ's equations, and Rt is at most R0 times S.
    faults : why it cannot be fitted, if so. A fit that was stored with it still opens.
    """

    declaration: Declaration
    compartments: tuple[str, ...]
    rates: tuple[Rate, ...]
    flows: tuple[Flow, ...]
    roles: Roles
    flow_rates: Callable[[Any, Any, Any, Any], None]
    reproduction: Callable[[Any, Any, Any], Any]
    _course: Callable[[Any, Any, Any], Any]
    spreading: tuple[str, ...]
    strictness_rate: int | None = None
    has_quarantine_proofs: bool = False
    faults: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.declaration.name

    @property
    def title(self) -> str:
        return self.declaration.title

    @property
    def action_meaning(self) -> str:
        return _ACTION_MEANINGS.get(self.roles.action or "", "The action u")

    @cached_property
    def rate_names(self) -> tuple[str, ...]:
        return tuple(rate.name for rate in self.rates)

    @cached_property
    def routes(self) -> Ints:
        """Each flow's source and target, as indices of compartments."""
        index = self.compartments.index
        return np.array([(index(f.source), index(f.target)) for f in self.flows], dtype=np.int64)

    def mask(self, names: Collection[str]) -> Floats:
        """1 for each of these compartments."""
        return np.array([name in names for name in self.compartments], float)

    def flow_mask(self, routes: Collection[Route]) -> Floats:
        return np.array([flow in routes for flow in self.flows], float)

    @cached_property
    def counting(self) -> Floats:
        """The matrix that turns flows into new confirmed, recovered and dead."""
        counted = self.roles.confirmed, self.roles.recovered, self.roles.deaths
        return np.column_stack([self.flow_mask(routes) for routes in counted])

    @cached_property
    def infecting(self) -> Floats:
        return self.flow_mask(self.roles.infections)

    @cached_property
    def dying(self) -> Floats:
        return self.flow_mask(self.roles.deaths)

    @cached_property
    def infected(self) -> Floats:
        return self.mask(self.roles.infected)

    @cached_property
    def ill(self) -> Floats:
        """Those whom a peak or a capacity counts: I, and every other stage that infects."""
        return self.mask(("I", *self.roles.infectious))

    @cached_property
    def carriers(self) -> Ints:
        """The compartments that grow and shrink with the outbreak, I first."""
        return np.array([*map(self.compartments.index, dict.fromkeys(("I", *self.spreading)))])

    @cached_property
    def hidden_seeds(self) -> dict[str, Callable[[float, Mapping[str, float]], float]]:
        """For each stage before I, ``(new cases a day, rates)`` gives a rough size for it."""

        def size(stage: str, new_cases: float, values: Mapping[str, float]) -> float:
            return new_cases / self.leaving(self.rates_from(values), stage)

        within = [flow for flow in self.flows if flow.source in self.roles.infected]
        before = reached("I", reversed_routes(within)) - {"I"}
        return {stage: partial(size, stage) for stage in self.roles.infected if stage in before}

    @cached_property
    def _untouched(self) -> Floats:
        return self.mask("S")

    def rates_from(self, values: Mapping[str, float]) -> list[float]:
        """A row of rates, typical wherever `values` has none."""
        return [values.get(rate.name, rate.typical) for rate in self.rates]

    def flows_at(self, shares: Mapping[str, Any], rates: Any, action: Any = 0.0) -> dict[Flow, Any]:
        """Each flow, where only these compartments hold anyone."""
        out: list[Any] = [0.0] * len(self.flows)
        self.flow_rates([shares.get(c, 0.0) for c in self.compartments], action, rates, out)
        return dict(zip(self.flows, out, strict=True))

    def leaving(self, rates: Any, stage: str = "I") -> float:
        """The rate at which people leave a stage, with no action."""
        flows = self.flows_at({"S": 1.0, stage: 1e-12}, rates)
        return float(sum(size for flow, size in flows.items() if flow.source == stage) / 1e-12)

    def _returning(self, free: Any, held: Any, values: Mapping[str, float]) -> Any:
        places = self.roles.quarantined[:1]
        flows = self.flows_at({"S": free, **dict.fromkeys(places, held)}, self.rates_from(values))
        return sum(flows.get(Flow(place, "S"), 0.0) for place in places)

    def release(self, values: Mapping[str, float]) -> float:
        """The rate at which people leave quarantine, from rates by name. 0 if there is none."""
        return float(self._returning(1.0, 1.0, values))

    @property
    def action_for(self) -> Callable[[Floats, Mapping[str, float]], Floats] | None:
        """``(share, rates)`` gives the daily action that would leave this share of transmission.

        Only a model with quarantine has it, and explains history by its action. The others
        explain it by staged transmission.
        """

        def action(share: Floats, values: Mapping[str, float]) -> Floats:
            return self._returning(share, 1 - share, values) / share - np.gradient(np.log(share))

        return action if self.roles.quarantined else None

    def basic_reproduction(self, rates: Any) -> Any:
        """Rt with nobody infected yet, and no action. `rates` has one row per rate."""
        return self.reproduction(self._untouched, 0.0, rates)

    def course(self, rates: Any) -> Course:
        """At the start of an outbreak, with no action. `rates` has one row per rate."""
        generation, new, fatal = self._course(self._untouched, 0.0, rates)
        by_flow = np.zeros((len(self.flows), *np.shape(generation)))
        for place, chance in zip(np.flatnonzero(self.infecting), fatal, strict=True):
            by_flow[place] = chance
        overall = sum(size * chance for size, chance in zip(new, fatal, strict=True)) / sum(new)
        return Course(generation, overall, by_flow)
