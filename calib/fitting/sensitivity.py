"""Compiled passes over the days: the inputs, and their effect through the linearised model.

`slopes[day, flow, input]` comes from `calib.models.integrator.differentiate`.
"""

import numpy as np

from calib.arrays import Bools, Floats, Ints
from calib.models.compiling import hot_helper, kernel
from calib.models.model import INFECTED, SUSCEPTIBLE


@hot_helper
def _respond(slopes: Floats, state: Floats, flows: Floats, live: int) -> None:
    """flows = slopes @ state, for the first `live` columns."""
    for k in range(len(flows)):
        for j in range(live):
            flows[k, j] = 0.0
        for i in range(len(state)):
            slope = slopes[k, i]
            if slope != 0.0:
                for j in range(live):
                    flows[k, j] += slope * state[i, j]


@hot_helper
def _carry(
    routes: Ints,
    counting: Floats,
    spans: Ints,
    flows: Floats,
    state: Floats,
    sums: Floats,
    live: int,
) -> None:
    """Move each flow between its compartments, and add it to the span that counts it."""
    for k in range(len(flows)):
        source, target = routes[k, 0], routes[k, 1]
        for j in range(live):
            state[source, j] -= flows[k, j]
        for j in range(live):
            state[target, j] += flows[k, j]
        for column in range(len(spans)):
            span = spans[column]
            if counting[k, column] != 0.0 and span >= 0:
                for j in range(live):
                    sums[span, j] += counting[k, column] * flows[k, j]


@hot_helper
def _restart(
    state: Floats, after: Floats, factor: float, carriers: Ints, unknown: int, live: int
) -> None:
    # I is the first carrier, and goes last because the others read its sensitivity.
    for c in range(len(carriers) - 1, -1, -1):
        i = carriers[c]
        for j in range(live):
            state[i, j] = factor * (state[i, j] - after[i] / after[INFECTED] * state[INFECTED, j])
        state[i, unknown] += after[i]


@hot_helper
def _cut(state: Floats, linked: Ints, fresh: Ints, links: Floats) -> None:
    """Move the sensitivities of the `linked` compartments to `links`, and begin them afresh."""
    for c in range(len(linked)):
        for j in range(state.shape[1]):
            links[c, j], state[linked[c], j] = state[linked[c], j], 0.0
        state[linked[c], fresh[c]] = 1.0


@kernel
def span_jacobian(
    slopes: Floats,
    routes: Ints,
    counting: Floats,
    spans: Ints,
    count: int,
    state: Floats,
    columns: Ints,
    unknown: Ints,
    weight: Floats,
    live: Ints,
    level_days: Ints,
    restart: Ints,
    states: Floats,
    factors: Floats,
    carriers: Ints,
    linked: Ints,
    fresh: Ints,
    link_count: int,
) -> Floats:
    """Forward sensitivities to θ: of each span's sum, I then S on `level_days`, and the links.

    `state` starts as the first state's sensitivity and is overwritten. On each day, input
    `columns[c]` changes by `weight[day, c]` for each unit of θ[`unknown[day, c]`]. Only the first
    `live[day]` unknowns have begun to act. Where `restart[day]` is not negative, the `carriers`
    were then scaled by `factors[day]`, to make I the exponential of that unknown. Columns,
    `linked` and `fresh` are those of a `Packing`.
    """
    level, link = 0, count + 2 * len(level_days)
    jacobian = np.zeros((link + link_count, state.shape[1]))
    flows = np.zeros((len(routes), state.shape[1]))
    for day in range(1, len(slopes)):
        _respond(slopes[day], state, flows, live[day])
        for c in range(len(columns)):
            for side in range(2):
                for k in range(len(routes)):
                    change = slopes[day, k, columns[c]] * weight[day, c, side]
                    flows[k, unknown[day, c, side]] += change
        _carry(routes, counting, spans[day], flows, state, jacobian, live[day])
        if level < len(level_days) and level_days[level] == day:
            for j in range(live[day]):
                jacobian[count + level, j] = state[INFECTED, j]
                jacobian[count + len(level_days) + level, j] = state[SUSCEPTIBLE, j]
            level += 1
        if restart[day] >= 0:
            _restart(state, states[day], factors[day], carriers, restart[day], live[day])
            _cut(state, linked, fresh[day], jacobian[link:])
            link += len(linked)
    return jacobian


@kernel
def process_covariance(
    slopes: Floats,
    routes: Ints,
    counting: Floats,
    spans: Ints,
    count: int,
    size: int,
    moved: Floats,
) -> Floats:
    """The covariance of the spans when every flow is a Poisson count of `moved` people.

    This is the linear noise approximation: a chance infection is counted today, and its
    descendants in every later span.
    """
    # The joint covariance of the state (first `size` rows) and the spans' sums.
    total = size + count
    joint = np.zeros((total, total))
    state, sums = joint[:size], joint[size:]
    flows = np.zeros((len(routes), total))
    among = np.zeros((len(routes), len(routes)))
    effect = np.zeros((total, len(routes)))
    for day in range(1, len(slopes)):
        # `flows` is the covariance of today's flows with all that came before.
        _respond(slopes[day], state, flows, total)
        for a in range(len(routes)):
            for b in range(len(routes)):
                among[a, b] = moved[day, a] if a == b else 0.0
                for i in range(size):
                    among[a, b] += flows[a, i] * slopes[day, b, i]
        for k in range(len(routes)):
            for j in range(total):
                effect[j, k] = flows[k, j]
        _carry(routes, counting, spans[day], flows, state, sums, total)
        _carry(routes, counting, spans[day], among, effect[:size], effect[size:], len(routes))
        _carry(routes, counting, spans[day], effect.T, joint.T[:size], joint.T[size:], total)
    return joint[size:, size:].copy()


@kernel
def fill_inputs(
    daily: Floats, theta: Floats, columns: Ints, is_log: Bools, unknown: Ints, weight: Floats
) -> None:
    """Write each fitted quantity's value on each day, from the two knots around it."""
    for c in range(len(columns)):
        last = value = np.nan
        for day in range(len(daily)):
            mixed = 0.0
            for side in range(2):
                mixed += theta[unknown[day, c, side]] * weight[day, c, side]
            if mixed != last:
                last, value = mixed, np.exp(mixed) if is_log[c] else mixed
            daily[day, columns[c]] = value


@kernel
def add_delayed(sums: Floats, daily: Floats, spans: Ints, scale: Floats, weights: Floats) -> None:
    """Add to each span's row the rows of `daily`, delayed by `weights` and then scaled by day."""
    row = np.zeros(len(daily))
    first = 0
    for day in range(len(daily)):
        span = spans[day]
        if span < 0:
            first = day + 1
            continue
        for lag in range(min(len(weights), day + 1)):
            row[day - lag] += scale[day] * weights[lag]
        if day + 1 == len(daily) or spans[day + 1] != span:
            for source in range(max(first - len(weights), 0), day + 1):
                share, row[source] = row[source], 0.0
                for j in range(daily.shape[1]):
                    sums[span, j] += share * daily[source, j]
            first = day + 1
