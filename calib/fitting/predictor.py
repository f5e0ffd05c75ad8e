"""From θ to the expected count in each span, with exact derivatives."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import ClassVar, NamedTuple

import numpy as np

from calib.arrays import Floats, Ints
from calib.fitting.backlog import NO_LEVELS, Levels
from calib.fitting.counts import DIRECT_COUNTS, Count
from calib.fitting.crude import Crude, crude_rates, daily_means
from calib.fitting.history import CampaignHistory, Curve, History
from calib.fitting.packing import CutPacking, Packing
from calib.fitting.priors import Prior
from calib.fitting.sensitivity import Layout, Sums, forward_sensitivities, process_covariance
from calib.fitting.settings import INITIAL_INFECTED
from calib.fitting.spans import FIRST_YEAR, Spans
from calib.fitting.unknowns import ACTION, NEVER, ONCE, RESTARTS, Block, Unknowns
from calib.fitting.window import InitialState
from calib.models.extensions import PROTECTED
from calib.models.integrator import STEPS_PER_DAY, differentiate, integrate
from calib.models.model import DEAD, INFECTED, RECOVERED, SUSCEPTIBLE, Model
from calib.models.streams import WHOLE, Stream, source_flows, source_of
from calib.models.vaccination import EFFICACY, PROTECTION_DELAY, Campaign

_NUDGE = 1e-5


class Path(NamedTuple):
    """One integration.

    Attributes
    ----------
    factors : by which each restart scaled I.
    streams : by column, the counts that are not a flow counted whole and at once.
    new, expected : a row a day of the expected counts, and their sums over the spans.
    """

    theta: Floats
    held: Mapping[str, float]
    rates: Floats
    action: Floats
    states: Floats
    moved: Floats
    factors: Floats
    streams: dict[int, Stream]
    new: Floats
    expected: Floats


class Slopes(NamedTuple):
    """Derivatives in the columns of a `Packing`.

    They are those of the spans' counts, of the people in I at each level and then before each
    restart, of those in S at the later knots, of the links, and of the people on the first day.
    """

    counts: Floats
    infected: Floats
    susceptible: Floats
    links: Floats
    first: Floats


@dataclass(frozen=True, eq=False)
class Predictor:
    """A model set against a series. `held` arguments give each quantity that is not in θ.

    `action` is the known daily action, used where the action is not among the unknowns. Each of
    `counts` has a column in the spans. If the epidemic `is_slow`, one step a day is close enough
    for a refit. If it `is_chained`, its Jacobian is cut at the restarts. No count follows its flow
    by more than `longest_delay` days.
    """

    most_weighting: ClassVar[float] = 0.05
    model: Model
    population: float
    unknowns: Unknowns
    action: Floats
    initial: InitialState
    spans: Spans
    levels: Levels = NO_LEVELS
    counts: tuple[Count, ...] = DIRECT_COUNTS
    first_doses: Floats | None = None
    is_slow: bool = False
    longest_delay: int = 0
    is_chained: bool = False
    steps: int = STEPS_PER_DAY

    @property
    def days(self) -> int:
        return len(self.action)

    @cached_property
    def _every_day(self) -> Floats:
        return np.arange(float(self.days))

    def _blocks_among(self, names: tuple[str, ...]) -> dict[int, Block]:
        blocks = self.unknowns.blocks
        return {place: blocks[name] for place, name in enumerate(names) if name in blocks}

    @cached_property
    def _seeds(self) -> dict[int, Block]:
        """The first sizes that are searched, by compartment."""
        names = (INITIAL_INFECTED if name == "I" else name for name in self.model.compartments)
        return self._blocks_among(tuple(names))

    @cached_property
    def _inputs(self) -> dict[int, Block]:
        """What is searched among the rates and then the action, by its place."""
        return self._blocks_among((*self.model.rate_names, ACTION))

    @cached_property
    def _interpolations(self) -> dict[str, tuple[Ints, Floats]]:
        """For each block and day, the columns of the two knots around it, and their weights."""
        found = {}
        for name, block in self.unknowns.blocks.items():
            knots, weights = block.interpolation(self.days)
            found[name] = self.packing.slot[block.index[knots]], weights
        return found

    @cached_property
    def restarts(self) -> Block:
        return self.unknowns.blocks.get(RESTARTS) or Block(RESTARTS, (1, 1), knots=NEVER)

    @cached_property
    def later_knots(self) -> Ints:
        """The knots of a free action from the second year on, if their steps would pull on α."""
        action = self.unknowns.blocks.get(ACTION)
        if "alpha" not in self.unknowns.blocks or action is None or action.usual_alpha is None:
            return NEVER
        return action.knots[action.knots >= FIRST_YEAR]

    @cached_property
    def packing(self) -> Packing:
        if not self.is_chained:
            return Packing(self.unknowns, self.days)
        day, column = np.nonzero(self.spans.index >= 0)
        longest_span = int(np.max(self.spans.last[self.spans.index[day, column]] - day))
        # A restart already gives I an unknown, and no flow reads a compartment that none leaves.
        linked = np.setdiff1d(self.model.routes[:, 0], INFECTED)
        memory = np.diff(self.later_knots).max(initial=longest_span + self.longest_delay)
        return CutPacking(self.unknowns, self.days, self.restarts.knots, linked, memory)

    @cached_property
    def _layout(self) -> Layout:
        """Its sums are the counts, then I at the levels, I at the restarts and S at later knots."""
        model, packing, first = self.model, self.packing, len(self.spans)
        rows = np.pad(self.spans.index.T, [(0, 3), (0, 0)], constant_values=-1).copy()
        for at, days in enumerate((self.levels.days, self.restarts.knots, self.later_knots), -3):
            rows[at, days] = first + np.arange(len(days))
            first += len(days)
        restarts = np.full(self.days, -1)
        restarts[self.restarts.knots] = packing.slot[self.restarts.index]
        inputs = len(model.compartments) + np.array(list(self._inputs), np.int64)
        knots = [self._interpolations[block.name][0] for block in self._inputs.values()]
        return Layout(
            model.routes,
            model.carriers,
            inputs,
            np.array(knots, np.int64).reshape(-1, self.days, 2),
            rows,
            restarts,
            packing.live,
            packing.linked,
            packing.fresh,
        )

    def completed(self, held: Mapping[str, float]) -> dict[str, float]:
        """The held values, with those that follow from them."""
        return dict(held)

    def priors(self, held: Mapping[str, float]) -> dict[str, Prior]:
        """The priors on the blocks' first values by name, at these held values."""
        return {n: b.prior for n, b in self.unknowns.blocks.items() if b.prior.reason != "searched"}

    def crude(self, held: Mapping[str, float], near: Path | None = None) -> Crude:
        """From the data, or from the counts of a fit `near` by, which need no smoothing."""
        if near is None:
            return crude_rates(daily_means(self.spans), self.initial, self.population, held)
        daily = np.where(np.isin(range(3), self.spans.column), near.new, np.nan)
        daily[0] = daily[1]
        return crude_rates(daily, self.initial, self.population, held, smoothing=1.0)

    def _recovered_at_first(self, infected: float, held: Mapping[str, float]) -> float:
        if not self.initial.is_guessed:
            return self.initial.recovered
        # The confirmed total is known even though its split is not.
        return max(self.initial.recovered + self.initial.active - infected, 0)

    def _initial_people(self, theta: Floats, held: Mapping[str, float]) -> Floats:
        people = np.zeros(len(self.model.compartments))
        people[INFECTED], people[DEAD] = held.get(INITIAL_INFECTED, 0.0), self.initial.dead
        for compartment, block in self._seeds.items():
            people[compartment] = np.exp(theta[block.index[0]])
        people[RECOVERED] = self._recovered_at_first(people[INFECTED], held)
        people[SUSCEPTIBLE] = self.population - people.sum()
        return people

    def known_rates(self, held: Mapping[str, float]) -> Floats:
        """A row a day, with 0 for each rate that is searched."""
        names = self.model.rate_names
        rates = np.array([[held.get(name, 0.0) for name in names]], float).repeat(self.days, 0)
        if self.first_doses is not None:
            campaign = Campaign(self.first_doses, held[EFFICACY], held[PROTECTION_DELAY])
            rates[:, names.index(PROTECTED)] = campaign.protected(self.days)
        return rates

    def _daily(self, name: str, theta: Floats, held: Mapping[str, float]) -> Floats:
        """A quantity on each day, or its one value."""
        block = self.unknowns.blocks.get(name)
        return np.array([held[name]]) if block is None else block.daily(theta, self._every_day)

    def _stream(self, count: Count, theta: Floats, held: Mapping[str, float]) -> Stream:
        share = self._daily(count.ascertainment, theta, held) if count.ascertainment else WHOLE
        delay = count.weights(self._daily(count.delay, theta, held)[0]) if count.delay else WHOLE
        return Stream(count.name, count.source, share, delay)

    def _expected(self, stream: Stream, states: Floats, moved: Floats, rates: Floats) -> Floats:
        source = source_of(self.model, stream.source, states, moved, rates)
        return stream.expected(self.population * source)

    def run(self, theta: Floats, held: Mapping[str, float]) -> Path:
        rates, action = self.known_rates(held), self.action
        for place, block in self._inputs.items():
            if block.name == ACTION:
                action = block.daily(theta, self._every_day)
            else:
                rates[:, place] = block.daily(theta, self._every_day)
        initial, restarts = self._initial_people(theta, held) / self.population, np.zeros(self.days)
        restarts[self.restarts.knots] = self.restarts.decode(theta) / self.population
        states, moved = integrate(self.model, initial, action, rates, self.steps, restarts)
        new, streams = np.empty(self.spans.index.shape), {}
        # A trial step may overflow, and the solvers then reject it.
        with np.errstate(invalid="ignore", over="ignore"):
            new[:, :3] = self.population * moved.dot(self.model.counting)
            for column, count in enumerate(self.counts):
                if count.delay or count.source == "ill":
                    streams[column] = self._stream(count, theta, held)
                    new[:, column] = self._expected(streams[column], states, moved, rates)
        factors, expected = restarts[self.restarts.knots], self.spans.sum(new)
        return Path(theta, held, rates, action, states, moved, factors, streams, new, expected)

    def infected(self, path: Path) -> Floats:
        """The people in I at the end of each day, before any restart."""
        people = self.population * path.states[:, INFECTED]
        people[self.restarts.knots] /= path.factors
        return people

    @cached_property
    def _wanted(self) -> Ints:
        """The compartments that a flow can read, and the fitted inputs."""
        return np.append(np.unique(self.model.routes[:, 0]), self._layout.inputs)

    def _slopes(self, path: Path) -> Floats:
        inputs = path.states, path.action, path.rates
        return differentiate(self.model, *inputs, self._wanted, self.steps)

    def _sums(self, path: Path) -> Sums:
        model, size, count = self.model, len(self.model.compartments), len(self._layout.rows)
        sources = np.zeros((2, count, size + len(model.flows)))
        sources[0, :, :size], sources[1, :3, size:] = model.infected, model.counting.T
        sources[1, [-3, -2, -1], [INFECTED, INFECTED, SUSCEPTIBLE]] = 1
        shares, delays = np.ones((2, count, self.days))
        lengths = np.ones(count, np.int64)
        for c, stream in path.streams.items():
            if stream.source == "ill":
                sources[1, c] = np.eye(sources.shape[2])[INFECTED]
            else:
                sources[1, c, size:] = source_flows(model, stream.source, path.rates[0])
            delay = stream.delay[: self.days]
            shares[c], delays[c, : len(delay)], lengths[c] = stream.ascertainment, delay, len(delay)
        return Sums(self.population * sources, shares, delays, lengths)

    def jacobian(self, path: Path) -> Slopes:
        layout, slot, first = self._layout, self.packing.slot, path.states[0]
        work = np.zeros((len(first) + len(layout.routes), self.packing.width))
        for compartment, block in self._seeds.items():
            splits = compartment == INFECTED and self.initial.is_guessed and first[RECOVERED] > 0
            work[compartment, slot[block.index]] = first[compartment]
            work[RECOVERED if splits else SUSCEPTIBLE, slot[block.index]] = -first[compartment]
        seeded, weights = self.population * work[: len(first)], np.empty(layout.knots.shape)
        for c, (place, block) in enumerate(self._inputs.items()):
            scale = path.rates[:, place, None] if block.is_log else 1.0
            weights[c] = scale * self._interpolations[block.name][1]
        sizes = len(self.spans), len(self.levels.days) + len(path.factors), len(self.later_knots)
        counts, ill, links = accumulate(sizes)
        rows = np.zeros((links + layout.fresh.size, self.packing.width))
        slopes, sums = self._slopes(path), self._sums(path)
        forward_sensitivities(rows, work, layout, sums, slopes, weights, path.states, path.factors)
        for column in path.streams:
            self._add_reporting(rows, column, path)
        return Slopes(rows[:counts], rows[counts:ill], rows[ill:links], rows[links:], seeded)

    def _add_reporting(self, slopes: Floats, column: int, path: Path) -> None:
        """Add one count's slopes by its ascertainment and its delay."""
        count, index, new = self.counts[column], self.spans.index[:, column], path.new[:, column]
        days = np.flatnonzero(index >= 0)
        if count.ascertainment in self.unknowns.blocks:
            knots, shares = self._interpolations[count.ascertainment]
            np.add.at(slopes, (index[days, None], knots[days]), new[days, None] * shares[days])
        if block := self.unknowns.blocks.get(count.delay):
            delay = count.weights(block.decode(path.theta)[0] * np.exp(_NUDGE))
            later = replace(path.streams[column], delay=delay)
            change = self._expected(later, path.states, path.moved, path.rates) - new
            by_span = np.bincount(index[days], change[days], len(slopes))
            slopes[:, self.packing.slot[block.index[0]]] += by_span / _NUDGE

    def process_noise(self, path: Path, rows: Ints) -> Floats:
        """The covariance from process noise alone of the spans that end by some day.

        A late count is Poisson: chance in the first infections only moves I(0), which is free.
        """
        if any(count.delay for count in self.counts):
            return np.diag(np.maximum(path.expected[rows], 0))
        moved = self.population * np.maximum(path.moved, 0)
        return process_covariance(self.model, self._slopes(path), moved, self.spans[rows])

    def curve(self, name: str, thetas: Floats, held: list[Mapping[str, float]]) -> Curve:
        blocks = self.unknowns.blocks
        if name in blocks:
            return Curve(blocks[name].knots, blocks[name].decode(thetas), blocks[name].shape)
        if name == ACTION:
            return Curve(ONCE, np.ones((len(thetas), 1)), self.action)
        return Curve(ONCE, np.array([values[name] for values in held]).reshape(-1, 1))

    def history(self, thetas: Floats, held: list[Mapping[str, float]]) -> History:
        """Rows of θ, each with its held values, in natural units."""
        initial = [self._initial_people(*row) for row in zip(thetas, held, strict=True)]
        names, campaign = self.model.rate_names, None
        if self.first_doses is not None:
            parts = (self.curve(n, thetas, held).values[:, 0] for n in (EFFICACY, PROTECTION_DELAY))
            campaign = CampaignHistory(self.first_doses, *parts)
            names = names[:-1]
        return History(
            initial=np.reshape(initial, (len(thetas), len(self.model.compartments))),
            rates={name: self.curve(name, thetas, held) for name in names},
            action=self.curve(ACTION, thetas, held),
            campaign=campaign,
        )
