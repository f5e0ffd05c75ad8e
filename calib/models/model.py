"""What a model must declare. States are shares of the population; time is in days."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from calib.arrays import Floats, Ints

# Every model's compartments and rates begin with these, in this order.
SUSCEPTIBLE, INFECTED, RECOVERED, DEAD = range(4)
ALPHA, LAMBDA1, LAMBDA2 = range(3)
# The integrator keeps its accuracy up to this rate a day.
FASTEST_RATE = 3.0


@dataclass(frozen=True)
class Rate:
    """One parameter of a model, per day.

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


SHARED_RATES = (
    Rate("alpha", "α", "transmission", (0.001, 2.0), 0.3, (0.001, 2.0), "confirmed"),
    Rate("lambda1", "λ1", "recovery", (1e-4, 0.5), 0.1, (1 / 20, 1 / 5), "recovered"),
    Rate("lambda2", "λ2", "death", (1e-6, 0.5), 0.002, (1e-4, 0.02), "deaths"),
)


@dataclass(frozen=True)
class Flow:
    """A movement of people, and the reported count that it adds to, if any."""

    source: str
    target: str
    counted_as: str | None = None


@dataclass(frozen=True, eq=False)
class Model:
    """A compartment model.

    Attributes
    ----------
    flow_rates : ``(x, u, p, out)`` writes each flow, in shares a day. It is compiled for real
        and for complex numbers, so it uses plain arithmetic only. It must not read a compartment
        that no flow leaves.
    reproduction : ``(x, u, p)`` gives Rt. It is compiled, and also called on arrays.
    action_meaning : what u is, as an axis label.
    action_for : ``(share, rates)`` gives the daily action that would leave this daily share of
        transmission. A model that has one explains history by its action; the others explain it
        by staged transmission.
    hidden_seeds : for each compartment that starts occupied but is never counted,
        ``(new cases a day, rates)`` gives a rough size for it.
    """

    name: str
    title: str
    compartments: tuple[str, ...]
    rates: tuple[Rate, ...]
    flows: tuple[Flow, ...]
    flow_rates: Callable[[Any, Any, Any, Any], None]
    reproduction: Callable[[Any, Any, Any], Any]
    action_meaning: str
    action_for: Callable[[Floats, Mapping[str, float]], Floats] | None = None
    hidden_seeds: Mapping[str, Callable[[float, Mapping[str, float]], float]] = field(
        default_factory=dict
    )

    @cached_property
    def rate_names(self) -> tuple[str, ...]:
        return tuple(rate.name for rate in self.rates)

    @cached_property
    def routes(self) -> Ints:
        """Each flow's source and target, as indices of compartments."""
        index = self.compartments.index
        return np.array([(index(f.source), index(f.target)) for f in self.flows], dtype=np.int64)

    @cached_property
    def counting(self) -> Floats:
        """The matrix that turns flows into new confirmed, recovered and dead."""
        counts = ("confirmed", "recovered", "deaths")
        return np.array([[f.counted_as == name for name in counts] for f in self.flows], float)

    @cached_property
    def carriers(self) -> Ints:
        """The compartments that grow and shrink with the outbreak: I, and the hidden ones."""
        return np.array([INFECTED, *map(self.compartments.index, self.hidden_seeds)], np.int64)

    @cached_property
    def infecting(self) -> Floats:
        """1 for each flow that infects: it leaves S with no action, and stops if all are in S."""
        everywhere, untouched = np.ones(len(self.compartments)), np.eye(len(self.compartments))[0]
        mixed, alone = np.zeros((2, len(self.flows)))
        self.flow_rates(everywhere, 0.0, np.ones(len(self.rates)), mixed)
        self.flow_rates(untouched, 0.0, np.ones(len(self.rates)), alone)
        return 1.0 * ((self.routes[:, 0] == SUSCEPTIBLE) & (mixed > 0) & (alone == 0))

    def leaving(self, rates: Any) -> float:
        """The rate at which people leave I, with no action."""
        few, flows = np.eye(len(self.compartments))[INFECTED] * 1e-12, np.zeros(len(self.flows))
        self.flow_rates(few, 0.0, rates, flows)
        return float(flows @ (self.routes[:, 0] == INFECTED) / 1e-12)

    def release(self, values: Mapping[str, float]) -> float:
        """The rate at which the action is undone, from rates by name. 0 if nothing undoes it."""
        return sum(values[rate.name] for rate in self.rates if rate.needs_action)

    def basic_reproduction(self, rates: Any) -> Any:
        """R0: Rt with everyone susceptible and no action. `rates` has one row per rate."""
        untouched = np.eye(len(self.compartments))[SUSCEPTIBLE]
        return self.reproduction(untouched, 0.0, rates)
