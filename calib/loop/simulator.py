"""The epidemic's side of the loop: it makes the counts, and nothing here estimates or decides.

Each count has a random generator of its own, so its noise is the same under every controller and
whatever else is counted.
"""

import math
import zlib
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from calib.arrays import Bools, Floats, Ints
from calib.control.measurements import FIRST_SIGNALS, Measurements, Signal, stacked
from calib.loop.limits import Limits
from calib.models.compiling import hot_helper
from calib.models.plant import Plant
from calib.models.streams import Stream, source_flows, source_of

# Above this mean, a corrected normal variate is as good as Poisson's own.
_MANY = 50.0


class Simulator(NamedTuple):
    """What all plants' signals share. Only those `shown` are measured, and `counted` are noisy."""

    flows: Floats
    stocks: Floats
    is_share_first: Bools
    shown: Ints
    counted: Ints
    noise: float
    population: float


class Reports(NamedTuple):
    """One plant's own part of each signal. For many plants, each gains a first axis.

    Its counts are free of chance before the day `noisy[0]`.
    """

    first: Floats
    share: Floats
    delay: Floats
    seeds: Ints
    noisy: Ints


class Pending(NamedTuple):
    """For each signal and day: what is due to be reported, and the two variates of its noise."""

    due: Floats
    overdispersion: Floats
    normal: Floats


def _signal(plant: Plant, stream: Stream, is_reported: bool) -> Signal:
    model, is_stock = plant.model, stream.source == "ill"
    first = source_of(model, stream.source, plant.initial[None], model.infecting[None], plant.rates)
    return Signal(
        stream.name,
        source_flows(model, stream.source, plant.rates[0]) * (not is_stock),
        model.ill * is_stock,
        float(first[0]),
        stream.ascertainment * is_reported,
        stream.delay,
        is_reported,
        stream.source == "fatal",
    )


def signals_of(plant: Plant, unreported: Collection[str] = ()) -> tuple[Signal, ...]:
    """The plant's streams, less those `unreported`, and what only an exact measurement shows."""
    model = plant.model
    no_flows, no_stocks = np.zeros(len(model.flows)), np.zeros(len(model.compartments))
    infected = float(plant.initial @ model.infected)
    signals = {
        **{name: Signal(name, no_flows, no_stocks, is_reported=False) for name in FIRST_SIGNALS},
        "infections": Signal("infections", model.infecting, no_stocks, infected, is_reported=False),
        "ill": Signal("ill", no_flows, model.ill, is_reported=False),
        **{own.name: _signal(plant, own, own.name not in unreported) for own in plant.streams},
    }
    return tuple(signals.values())


def simulator_of(signals: Sequence[Signal], limits: Limits, population: float) -> Simulator:
    is_exact = not limits.uses_counts
    counted = np.flatnonzero([signal.is_reported for signal in signals])
    hidden = [k for k, signal in enumerate(signals) if signal.name in ("infections", "ill")]
    return Simulator(
        flows=stacked([signal.flows for signal in signals], "constant"),
        stocks=stacked([signal.stocks for signal in signals], "constant"),
        is_share_first=np.array([signal.is_share_first for signal in signals]),
        shown=np.array([*counted, *hidden * is_exact], np.int64),
        counted=counted[: None if limits.noise is not None else 0].copy(),
        noise=float(limits.noise or 0),
        population=float(population),
    )


def reports_of(plants: Sequence[Sequence[Signal]], seed: int, noisy: Ints) -> Reports:
    """A plant's noise depends on its place in the list."""
    every, shape = [signal for own in plants for signal in own], (len(plants), len(plants[0]), -1)
    keys = ([seed, zlib.crc32(signal.name.encode())] for signal in plants[0])
    seeds = [np.random.SeedSequence(key).generate_state(len(plants)) for key in keys]
    return Reports(
        np.array([signal.first for signal in every]).reshape(shape[:2]),
        stacked([signal.share for signal in every], "edge").reshape(shape),
        stacked([signal.delay for signal in every], "constant").reshape(shape),
        np.ascontiguousarray(np.transpose(seeds), np.int64),
        noisy[:, None],
    )


@hot_helper
def init(simulator: Simulator, reports: Reports, pending: Pending) -> None:
    noise, days = simulator.noise, pending.normal.shape[1]
    for k in simulator.shown:
        for day in range(pending.due.shape[1]):
            pending.due[k, day] = 0.0
    for k in simulator.counted:
        # This is numba's own generator, of which each thread has one.
        np.random.seed(reports.seeds[k])  # noqa: NPY002
        for day in range(days):
            pending.normal[k, day] = np.random.standard_normal()  # noqa: NPY002
            factor = np.random.gamma(noise**-2, noise**2) if noise > 0 else 1.0  # noqa: NPY002
            pending.overdispersion[k, day] = factor


@hot_helper
def poisson(mean: float, normal: float) -> float:
    """The Poisson count at the quantile of a standard normal variate."""
    if mean > _MANY:
        return max(0.0, math.floor(mean + math.sqrt(mean) * normal + (normal**2 - 1) / 6 + 0.5))
    count, chance = 0.0, math.exp(-mean)
    left = math.erfc(-normal / math.sqrt(2)) / 2 - chance
    while left > 0 and count < 4 * _MANY:
        count += 1
        chance *= mean / count
        left -= chance
    return count


@hot_helper
def step(
    simulator: Simulator,
    reports: Reports,
    pending: Pending,
    known: Measurements,
    day: int,
    x: Floats,
    moved: Floats,
) -> None:
    """Publish a day's counts, from its final state and its flows."""
    for k in simulator.shown:
        new = reports.first[k]
        if day:
            new = 0.0
            for flow in range(len(moved)):
                new += simulator.flows[k, flow] * moved[flow]
            for i in range(len(x)):
                new += simulator.stocks[k, i] * x[i]
        due, delay = pending.due[k, day:], reports.delay[k]
        share = reports.share[k, min(day, reports.share.shape[1] - 1)]
        if simulator.is_share_first[k]:
            new, share = new * share, 1.0
        for later in range(len(delay)):
            due[later] += new * delay[later]
        known.counts[k, day] = due[0] * share
    if day >= reports.noisy[0]:
        for k in simulator.counted:
            mean = max(0.0, known.counts[k, day]) * simulator.population
            count = poisson(mean * pending.overdispersion[k, day], pending.normal[k, day])
            known.counts[k, day] = count / simulator.population
