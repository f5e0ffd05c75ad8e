"""How a change in θ, or a chance event, carries through the linearised model into the counts.

`slopes[day, flow, input]` comes from `calib.models.integrator.differentiate`. The inputs are the
compartments, then the rates, then the action.
"""

from typing import NamedTuple

import numpy as np

from calib.arrays import Floats, Ints
from calib.fitting.spans import Spans
from calib.models.compiling import helper, kernel
from calib.models.model import INFECTED, Model


class Layout(NamedTuple):
    """What stays the same from one Jacobian to the next. Columns are those of a `Packing`.

    Attributes
    ----------
    inputs, knots : the fitted inputs, and the columns of the two knots around each on each day.
    rows : for each sum that is wanted, the row that each day adds to, or -1.
    restarts : the column of each day's restart, or -1.
    """

    routes: Ints
    carriers: Ints
    inputs: Ints
    knots: Ints
    rows: Ints
    restarts: Ints
    live: Ints
    linked: Ints
    fresh: Ints


class Sums(NamedTuple):
    """Sums of flows and stocks, each as a stream: a source, times a daily share, after a delay.

    `sources[0]` weighs the compartments and flows on day 0, and `sources[1]` on later days. Only
    the first `lengths` of each row of `delays` are read.
    """

    sources: Floats
    shares: Floats
    delays: Floats
    lengths: Ints


@helper
def _add(target: Floats, row: int, weight: float, source: Floats, at: int, live: int) -> None:
    if weight != 0.0:
        for j in range(live):
            target[row, j] += weight * source[at, j]


@helper
def _count(jacobian: Floats, work: Floats, sums: Sums, rows: Ints, day: int, live: int) -> None:
    """Add a day's sources to each row that they reach."""
    for c in range(len(rows)):
        for k in range(len(work)):
            weight, due = sums.sources[min(day, 1), c, k], 0.0
            end = min(day + sums.lengths[c], rows.shape[1]) if weight else day
            for later in range(day, end):
                due += sums.shares[c, later] * sums.delays[c, later - day]
                if later + 1 == end or rows[c, later + 1] != rows[c, later]:
                    if rows[c, later] >= 0:
                        _add(jacobian, rows[c, later], weight * due, work, k, live)
                    due = 0.0


@helper
def _restart(work: Floats, after: Floats, factor: float, carriers: Ints, column: int) -> None:
    # I is the first carrier, and goes last because the others read its sensitivity.
    for c in range(len(carriers) - 1, -1, -1):
        i = carriers[c]
        share = after[i] / after[INFECTED]
        for j in range(work.shape[1]):
            work[i, j] = factor * (work[i, j] - share * work[INFECTED, j])
        work[i, column] += after[i]


@kernel
def forward_sensitivities(
    jacobian: Floats,
    work: Floats,
    layout: Layout,
    sums: Sums,
    slopes: Floats,
    weights: Floats,
    states: Floats,
    factors: Floats,
) -> None:
    """Fill `jacobian` with the derivatives by θ of the sums, and at its end those of the links.

    `work` holds those of the compartments and then of the flows, and starts as day 0's. A fitted
    input changes by its `weights` for each unit of its knots. At each restart the carriers were
    scaled by one of the `factors`, to make I the exponential of that restart's unknown.
    """
    size, restart, link = states.shape[1], 0, len(jacobian) - layout.fresh.size
    for day in range(len(slopes)):
        live = layout.live[day]
        for k in range(len(layout.routes)):
            for j in range(live):
                work[size + k, j] = 0.0
            for i in range(size):
                _add(work, size + k, slopes[day, k, i], work, i, live)
            for c in range(len(layout.inputs)):
                for side in range(2):
                    change = slopes[day, k, layout.inputs[c]] * weights[c, day, side]
                    work[size + k, layout.knots[c, day, side]] += change
        for k in range(len(layout.routes)):
            _add(work, layout.routes[k, 0], -1.0, work, size + k, live)
            _add(work, layout.routes[k, 1], 1.0, work, size + k, live)
        _count(jacobian, work, sums, layout.rows, day, live)
        if layout.restarts[day] >= 0:
            _restart(work, states[day], factors[restart], layout.carriers, layout.restarts[day])
            for c in range(len(layout.linked)):
                for j in range(live):
                    jacobian[link, j], work[layout.linked[c], j] = work[layout.linked[c], j], 0.0
                work[layout.linked[c], layout.fresh[restart, c]] = 1.0
                link += 1
            restart += 1


def process_covariance(model: Model, slopes: Floats, moved: Floats, spans: Spans) -> Floats:
    """The covariance of each count's first spans, if every flow is Poisson with mean `moved`.

    This is the linear noise approximation: a chance infection is counted today, and its
    descendants in every later span. The state is the compartments and each count's open sum.
    """
    size = len(model.compartments)
    source, target = np.eye(size)[model.routes.T]
    is_open = np.pad(spans.index >= 0, [(0, 0), (size, 0)], constant_values=True)
    effects = is_open[:, :, None] * np.hstack([target - source, model.counting]).T
    width = is_open.shape[1]
    steps = np.eye(width) + effects @ slopes[:, :, :size] @ np.eye(size, width)
    noises = effects * moved[:, None] @ effects.swapaxes(1, 2)
    # The state's covariance with itself, and with the spans that have ended.
    own, ended = np.zeros((width, width)), np.zeros((width, len(spans)))
    covariance, day = np.zeros((len(spans), len(spans))), 0
    for span in np.argsort(spans.last):
        while day < spans.last[span]:
            day += 1
            step = steps[day]
            own, ended = step.dot(own).dot(step.T) + noises[day], step.dot(ended)
        total = size + spans.column[span]
        ended[:, span] = own[total]
        covariance[span] = covariance[:, span] = ended[total]
        ended[total] = own[total] = own[:, total] = 0
    return covariance
