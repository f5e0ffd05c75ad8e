"""The epidemic's side of the loop: it makes the counts, and nothing here estimates or decides.

Each count has a random generator of its own, so its noise is the same under every controller and
whatever else is counted.
"""

import math
import zlib
from collections.abc import Collection
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Bools, Floats, Ints
from calib.control.measurements import FIRST_SIGNALS, Measurements, Signal
from calib.loop.limits import Limits
from calib.models.compiling import helper
from calib.models.integrator import compiled_reproduction, compiled_step
from calib.models.plant import Plant
from calib.models.streams import Stream, counted_at_first, held_over, source_flows

# Above this mean, a corrected normal variate is as good as Poisson's own.
_MANY = 50.0


class Simulator(NamedTuple):
    """A row for each signal. Only those `shown` are measured, and only those `counted` are noisy.

    The arrays from `share` on have a first axis, of plants. A plant's counts are free of chance
    before its day in `noisy`. `variates` are the daily overdispersion and a standard normal.
    """

    advance: Any
    reproduction: Any
    population: float
    flows: Floats
    stocks: Floats
    at_first: Floats
    is_share_first: Bools
    shown: Ints
    counted: Ints
    share: Floats
    delay: Floats
    noisy: Ints
    variates: Floats


def _signal(plant: Plant, stream: Stream, is_reported: bool) -> Signal:
    model, is_stock = plant.model, stream.source == "ill"
    return Signal(
        stream.name,
        source_flows(model, stream.source, plant.rates[0]) * (not is_stock),
        model.ill * is_stock,
        counted_at_first(model, stream.source),
        stream.ascertainment * is_reported,
        stream.delay,
        is_reported,
        stream.source == "fatal",
    )


def signals_of(plant: Plant, unreported: Collection[str] = ()) -> tuple[Signal, ...]:
    """The plant's streams, less those `unreported`, and what only an exact measurement shows."""
    model = plant.model
    no_flows, nobody = np.zeros(len(model.flows)), np.zeros(len(model.compartments))
    signals = {
        **{
            name: Signal(name, no_flows, nobody, nobody, is_reported=False)
            for name in FIRST_SIGNALS
        },
        "infections": Signal(
            "infections", model.infecting, nobody, model.infected, is_reported=False
        ),
        "ill": Signal("ill", no_flows, model.ill, nobody, is_reported=False),
        **{own.name: _signal(plant, own, own.name not in unreported) for own in plant.streams},
    }
    return tuple(signals.values())


def simulator_of(
    signals: tuple[Signal, ...], plants: Plant, limits: Limits, noisy: Ints
) -> Simulator:
    """For plants `together`, and the signals of any one of them."""
    names, (count, days) = [signal.name for signal in signals], plants.action.shape
    reported = [k for k, signal in enumerate(signals) if signal.is_reported]
    hidden = [] if limits.uses_counts else [names.index("infections"), names.index("ill")]
    counted = [] if limits.noise is None else reported
    streams = plants.streams
    share = np.ones((count, len(names), days))
    delay = np.zeros((count, len(names), max(stream.delay.shape[-1] for stream in streams)))
    delay[..., 0] = 1
    for stream in streams:
        share[:, names.index(stream.name)] = held_over(stream.ascertainment, days)
        delay[:, names.index(stream.name), : stream.delay.shape[-1]] = stream.delay
    keys = tuple(zlib.crc32(names[k].encode()) for k in counted)
    return Simulator(
        advance=compiled_step(plants.model),
        reproduction=compiled_reproduction(plants.model),
        population=float(plants.population[0, 0]),
        flows=np.array([signal.flows for signal in signals]),
        stocks=np.array([signal.stocks for signal in signals]),
        at_first=np.array([signal.at_first for signal in signals]),
        is_share_first=np.array([signal.is_share_first for signal in signals]),
        shown=np.array(reported + hidden, np.int64),
        counted=np.array(counted, np.int64),
        share=share,
        delay=delay,
        noisy=noisy,
        variates=_variates(limits.seed, limits.noise or 0, keys, count, days),
    )


@lru_cache(maxsize=3)
def _variates(seed: int, noise: float, keys: tuple[int, ...], plants: int, days: int) -> Floats:
    """A day's noise depends on the plant's place, but not on how many plants or days there are."""
    variates = np.ones((plants, len(keys), 2, days))
    for plant, count in np.ndindex(plants, len(keys)):
        bits = np.random.PCG64([seed, keys[count], plant])
        variates[plant, count, 1] = np.random.Generator(bits.jumped()).standard_normal(days)
        if noise:
            variates[plant, count, 0] = np.random.Generator(bits).gamma(noise**-2, noise**2, days)
    return variates


@helper
def init(simulator: Simulator, due: Floats) -> None:
    """`due` is what is still to be reported, for each signal and day."""
    for k in simulator.shown:
        for day in range(due.shape[1]):
            due[k, day] = 0.0


@helper
def dot(weights: Floats, values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += weights[i] * values[i]
    return total


@helper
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


@helper
def step(
    simulator: Simulator,
    plant: int,
    due: Floats,
    known: Measurements,
    day: int,
    x: Floats,
    moved: Floats,
) -> None:
    """Publish a day's counts, from its final state and its flows."""
    for k in simulator.shown:
        new = dot(simulator.flows[k], moved) + dot(simulator.stocks[k], x)
        new, share = new if day else dot(simulator.at_first[k], x), simulator.share[plant, k, day]
        if simulator.is_share_first[k]:
            new, share = new * share, 1.0
        later, delay = due[k, day:], simulator.delay[plant, k]
        for wait in range(len(delay)):
            later[wait] += new * delay[wait]
        known.counts[k, day] = later[0] * share
    for place in range(len(simulator.counted) if day >= simulator.noisy[plant] else 0):
        k, variates = simulator.counted[place], simulator.variates[plant, place]
        mean = max(0.0, known.counts[k, day]) * simulator.population * variates[0, day]
        known.counts[k, day] = poisson(mean, variates[1, day]) / simulator.population
