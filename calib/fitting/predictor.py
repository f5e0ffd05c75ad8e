"""From θ to the expected count in each span, with exact derivatives."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from calib.arrays import Bools, Floats, Ints
from calib.fitting.backlog import Levels
from calib.fitting.counts import DIRECT_COUNTS, Count
from calib.fitting.crude import Crude, crude_rates, daily_means
from calib.fitting.history import CampaignHistory, Curve, History
from calib.fitting.later_years import LaterYears
from calib.fitting.packing import Packing
from calib.fitting.priors import Prior
from calib.fitting.sensitivity import add_delayed, fill_inputs, process_covariance, span_jacobian
from calib.fitting.spans import Spans
from calib.fitting.unknowns import ACTION, RESTARTS, Block, Unknowns
from calib.fitting.window import InitialState
from calib.models.extensions import PROTECTED
from calib.models.integrator import STEPS_PER_DAY, differentiate, integrate
from calib.models.model import DEAD, INFECTED, RECOVERED, SUSCEPTIBLE, Model
from calib.models.streams import WHOLE, Stream, delay_weights, held_over, source_flows, source_of
from calib.models.vaccination import EFFICACY, PROTECTION_DELAY, Campaign

INITIAL_INFECTED = "initial_infected"
_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Path:
    """One integration. `daily` holds each day's rates and then its action.

    `factors` are those of the restarts, and 0 on other days. `new` has a row a day of the expected
    counts, and `expected` their sums over the spans.
    """

    theta: Floats
    held: Mapping[str, float]
    daily: Floats
    rates: Floats
    action: Floats
    states: Floats
    moved: Floats
    factors: Floats
    new: Floats
    expected: Floats

    def infected(self, days: Ints) -> Floats:
        """The share in I at the end of these days, before any restart."""
        factors = self.factors[days]
        return self.states[days, INFECTED] / np.where(factors > 0, factors, 1.0)


class Slopes(NamedTuple):
    """Derivatives in the columns of a `Packing`: of counts, people in I and in S, and links.

    `first` are those of the people in each compartment on the first day.
    """

    counts: Floats
    infected: Floats
    susceptible: Floats
    links: Floats
    first: Floats


@dataclass(frozen=True, eq=False)
class _Inputs:
    columns: Ints
    is_log: Bools
    unknown: Ints
    weight: Floats
    wanted: Ints
    restart: Ints


@dataclass(frozen=True, eq=False)
class Predictor:
    """A model set against a series. `held` arguments give each quantity that is not in θ.

    `action` is the known daily action, used where the action is not among the unknowns. Each
    of `counts` has a column in the spans. If the
    epidemic `is_slow`, one step a day is close enough for a refit. If it `is_chained`, its
    Jacobian is cut at the restarts. No count follows its flow by more than `longest_delay` days.
    """

    most_weighting: ClassVar[float] = 0.05
    model: Model
    population: float
    initial: InitialState
    spans: Spans
    levels: Levels
    unknowns: Unknowns
    action: Floats
    counts: tuple[Count, ...] = field(default=DIRECT_COUNTS, kw_only=True)
    first_doses: Floats | None = field(default=None, kw_only=True)
    is_slow: bool = field(default=False, kw_only=True)
    longest_delay: int = field(default=0, kw_only=True)
    is_chained: bool = field(default=False, kw_only=True)
    steps: int = field(default=STEPS_PER_DAY, kw_only=True)

    @property
    def days(self) -> int:
        return len(self.action)

    @cached_property
    def seeds(self) -> list[Block]:
        size = len(self.model.compartments)
        return [block for block in self.unknowns.blocks.values() if 0 <= block.column < size]

    @cached_property
    def _inputs(self) -> _Inputs:
        size = len(self.model.compartments)
        blocks = [block for block in self.unknowns.blocks.values() if block.column >= size]
        restart = np.full(self.days, -1, np.int64)
        if RESTARTS in self.unknowns.blocks:
            restart[self.restart_days] = self.unknowns.blocks[RESTARTS].index
        unknown = np.zeros((self.days, len(blocks), 2), np.int64)
        weight = np.zeros((self.days, len(blocks), 2))
        for c, block in enumerate(blocks):
            knots, weight[:, c] = block.interpolation(self.days)
            unknown[:, c] = block.index[knots]
        columns = np.array([block.column for block in blocks], np.int64)
        return _Inputs(
            columns=columns,
            is_log=np.array([block.is_log for block in blocks], bool),
            unknown=unknown,
            weight=weight,
            wanted=np.r_[np.unique(self.model.routes[:, 0]), columns],
            restart=restart,
        )

    @cached_property
    def restart_days(self) -> Ints:
        restarts = self.unknowns.blocks.get(RESTARTS)
        return np.empty(0, np.int64) if restarts is None else restarts.knots

    @cached_property
    def later_years(self) -> LaterYears | None:
        return LaterYears.of(self.unknowns)

    @cached_property
    def packing(self) -> Packing:
        if not self.is_chained:
            return Packing.whole(self.unknowns, self.days)
        day, column = np.nonzero(self.spans.index >= 0)
        longest_span = int(np.max(self.spans.last[self.spans.index[day, column]] - day))
        # A restart already gives I an unknown, and no flow reads a compartment that none leaves.
        linked = np.setdiff1d(self.model.routes[:, 0], INFECTED)
        longest_segment = int(np.diff(self.later_years.knots).max()) if self.later_years else 0
        memory = max(longest_span + self.longest_delay, longest_segment)
        return Packing.cut(self.unknowns, self.days, self.restart_days, linked, memory)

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

    def initial_people(self, theta: Floats, held: Mapping[str, float]) -> Floats:
        people = np.zeros(len(self.model.compartments))
        people[INFECTED] = held.get(INITIAL_INFECTED, 0.0)
        people[RECOVERED], people[DEAD] = self.initial.recovered, self.initial.dead
        for block in self.seeds:
            people[block.column] = np.exp(theta[block.index[0]])
        if self.initial.is_guessed:
            # The confirmed total is known even though its split is not.
            people[RECOVERED] = max(people[RECOVERED] + self.initial.active - people[INFECTED], 0)
        people[SUSCEPTIBLE] = self.population - people.sum()
        return people

    def known_rates(self, held: Mapping[str, float]) -> Floats:
        """A row a day, with 0 for each rate that is searched."""
        rates = np.empty((self.days, len(self.model.rates)))
        rates[:] = [held.get(name, 0.0) for name in self.model.rate_names]
        if self.first_doses is not None:
            campaign = Campaign(self.first_doses, held[EFFICACY], held[PROTECTION_DELAY])
            rates[:, self.model.rate_names.index(PROTECTED)] = campaign.protected(self.days)
        return rates

    def run(self, theta: Floats, held: Mapping[str, float]) -> Path:
        inputs, size = self._inputs, len(self.model.compartments)
        daily = np.empty((self.days, len(self.model.rates) + 1))
        daily[:, :-1] = self.known_rates(held)
        daily[:, -1] = self.action
        fill_inputs(
            daily, theta, inputs.columns - size, inputs.is_log, inputs.unknown, inputs.weight
        )
        rates, action = daily[:, :-1].copy(), daily[:, -1].copy()
        initial = self.initial_people(theta, held) / self.population
        factors = np.zeros(self.days)
        factors[self.restart_days] = (
            np.exp(theta[inputs.restart[self.restart_days]]) / self.population
        )
        states, moved = integrate(self.model, initial, action, rates, self.steps, factors)
        # A trial step may overflow, and the solvers then reject it.
        with np.errstate(invalid="ignore", over="ignore"):
            if self.counts is DIRECT_COUNTS:
                new = self.population * (moved @ self.model.counting)
            else:
                streams = (self._stream(count, theta, held) for count in self.counts)
                new = np.column_stack([self._expected(s, states, moved, rates) for s in streams])
        return Path(
            theta, held, daily, rates, action, states, moved, factors, new, self.spans.sum(new)
        )

    def _daily(self, name: str, theta: Floats, held: Mapping[str, float]) -> Floats:
        """A quantity on each day, or its one value."""
        block = self.unknowns.blocks.get(name)
        if block is None:
            return np.array([held[name]])
        return block.daily(theta, self.days) if block.is_staged else block.decode(theta)

    def _stream(self, count: Count, theta: Floats, held: Mapping[str, float]) -> Stream:
        share = delay = WHOLE
        if count.ascertainment is not None:
            share = self._daily(count.ascertainment, theta, held)
        if count.delay is not None:
            delay = delay_weights(float(self._daily(count.delay, theta, held)[0]), count.variation)
        return Stream(count.name, count.source, share, delay)

    def _expected(self, stream: Stream, states: Floats, moved: Floats, rates: Floats) -> Floats:
        source = source_of(self.model, stream.source, states, moved, rates)
        return stream.expected(self.population * source)

    def _slopes(self, path: Path) -> Floats:
        return differentiate(
            self.model, path.states, path.action, path.rates, self._inputs.wanted, self.steps
        )

    def _initial_slopes(self, path: Path) -> Floats:
        slopes = np.zeros((len(self.model.compartments), self.packing.width))
        first = path.states[0]
        for block in self.seeds:
            splits = block.column == INFECTED and self.initial.is_guessed and first[RECOVERED] > 0
            slot = self.packing.slot[block.index]
            slopes[block.column, slot] = first[block.column]
            slopes[RECOVERED if splits else SUSCEPTIBLE, slot] = -first[block.column]
        return slopes

    @cached_property
    def _fitted(self) -> list[int]:
        return np.unique(self.spans.column).tolist()

    def jacobian(self, path: Path, days: Ints) -> Slopes:
        """The derivative by θ of `path.expected`, and of the state on these rising days.

        One pass sums the direct counts by span, and keeps the other counts' sources day by day.
        """
        spans, every_day = self.spans, np.arange(self.days)
        streams = {c: self._stream(self.counts[c], path.theta, path.held) for c in self._fitted}
        flows = {c: source_flows(self.model, s.source, path.rates[0]) for c, s in streams.items()}
        sums = [(flows[c], spans.index[:, c]) for c, stream in streams.items() if stream.is_direct]
        first_rows: dict[bytes, int] = {}
        for c, stream in streams.items():
            if not (stream.is_direct or stream.source == "ill" or flows[c].tobytes() in first_rows):
                first = first_rows[flows[c].tobytes()] = len(spans) + self.days * len(first_rows)
                sums.append((flows[c], first + every_day))
        has_stock = any(stream.source == "ill" for stream in streams.values())
        count = len(spans) + self.days * len(first_rows)
        found = self._sensitivities(path, sums, count, every_day[1:] if has_stock else days)
        slopes, seeded = found.counts[: len(spans)], found.first
        for c, stream in streams.items():
            if stream.source == "ill":
                self._add_stream(
                    slopes, np.vstack([seeded[INFECTED], found.infected]), c, stream, path
                )
            elif not stream.is_direct:
                daily = found.counts[first_rows[flows[c].tobytes()] :][: self.days]
                daily[0] = self.model.infected @ seeded
                self._add_stream(slopes, daily, c, stream, path)
        kept = days - 1 if has_stock else slice(None)
        return Slopes(slopes, found.infected[kept], found.susceptible[kept], found.links, seeded)

    def _add_stream(
        self, slopes: Floats, source: Floats, column: int, stream: Stream, path: Path
    ) -> None:
        """Add one count's slopes: through its daily source, its ascertainment and its delay."""
        count, blocks, slot = self.counts[column], self.unknowns.blocks, self.packing.slot
        index = self.spans.index[:, column].copy()
        add_delayed(slopes, source, index, held_over(stream.ascertainment, self.days), stream.delay)
        days = np.flatnonzero(index >= 0)
        if block := blocks.get(count.ascertainment or ""):
            knots, shares = block.interpolation(self.days)
            places = index[days, None], slot[block.index[knots[days]]]
            np.add.at(slopes, places, path.new[days, column, None] * shares[days])
        if block := blocks.get(count.delay or ""):
            mean = float(block.decode(path.theta)[0] * np.exp(_NUDGE))
            later = replace(stream, delay=delay_weights(mean, count.variation))
            change = (
                self._expected(later, path.states, path.moved, path.rates) - path.new[:, column]
            )
            by_span = np.bincount(index[days], change[days], len(slopes))
            slopes[:, slot[block.index[0]]] += by_span / _NUDGE

    def _sensitivities(
        self, path: Path, sums: list[tuple[Floats, Ints]], count: int, days: Ints
    ) -> Slopes:
        """Of `count` sums. Each entry of `sums` weighs the flows, and gives each day's row."""
        counting = np.zeros((len(self.model.flows), len(sums)))
        index = np.zeros((self.days, len(sums)), np.int64)
        for column, (flows, rows) in enumerate(sums):
            counting[:, column], index[:, column] = flows, rows
        inputs, model, packing = self._inputs, self.model, self.packing
        values = path.daily[:, inputs.columns - len(model.compartments)]
        weight = inputs.weight * np.where(inputs.is_log, values, 1.0)[:, :, None]
        first = self._initial_slopes(path)
        rows = span_jacobian(
            self._slopes(path),
            model.routes,
            counting,
            index,
            count,
            first.copy(),
            inputs.columns,
            packing.slot[inputs.unknown],
            np.ascontiguousarray(weight),
            packing.live,
            days,
            np.where(inputs.restart < 0, -1, packing.slot[inputs.restart]),
            path.states,
            path.factors,
            model.carriers,
            packing.linked,
            packing.fresh,
            len(packing.cuts) * len(packing.linked),
        )
        ends = count + len(days) * np.arange(3)
        rows[: ends[-1]] *= self.population
        counts, infected, susceptible, links = np.split(rows, ends)
        return Slopes(counts, infected, susceptible, links, self.population * first)

    def process_noise(self, path: Path, rows: Ints) -> Floats:
        """The covariance of some of the spans from process noise alone.

        A late count is Poisson: chance in the first infections only moves I(0), which is free.
        """
        if any(count.delay for count in self.counts):
            return np.diag(np.maximum(path.expected[rows], 0))
        model, places = self.model, np.full(len(self.spans) + 1, -1, np.int64)
        places[rows] = np.arange(len(rows))
        return process_covariance(
            self._slopes(path)[: self.spans.last[rows].max() + 1],
            model.routes,
            model.counting,
            places[self.spans.index],
            len(rows),
            len(model.compartments),
            self.population * np.maximum(path.moved, 0),
        )

    def curve(self, name: str, thetas: Floats, held: list[Mapping[str, float]]) -> Curve:
        blocks, once = self.unknowns.blocks, np.zeros(1, np.int64)
        if name in blocks:
            return Curve(blocks[name].knots, blocks[name].decode(thetas), blocks[name].shape)
        if name == ACTION:
            return Curve(once, np.ones((len(thetas), 1)), self.action)
        return Curve(once, np.array([values[name] for values in held]).reshape(-1, 1))

    def history(self, thetas: Floats, held: list[Mapping[str, float]]) -> History:
        """Rows of θ, each with its held values, in natural units."""
        initial = [self.initial_people(*row) for row in zip(thetas, held, strict=True)]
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
