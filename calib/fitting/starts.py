"""Starting points read off the data, by inverting the model day by day."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from calib.arrays import Floats
from calib.fitting.opening import Opening
from calib.fitting.predictor import Predictor
from calib.fitting.spans import Spans
from calib.fitting.unknowns import ACTION

_SMOOTHING_DAYS = 4.0


def _daily(spans: Spans) -> Floats:
    return np.r_[spans.counts / spans.length, np.nan][spans.index]


def _smooth_ratio(count: Floats, exposure: Floats, days: float) -> Floats:
    """count / exposure, locally. Where little is seen it leans on the whole series."""
    known = ~np.isnan(count)
    count, exposure = np.where(known, count, 0), np.where(known, exposure, 0)
    overall = (count.sum() + 0.5) / exposure.sum()
    lean = 0.1
    return (gaussian_filter1d(count, days) + lean) / (
        gaussian_filter1d(exposure, days) + lean / overall
    )


def crude_rates(
    spans: Spans, opening: Opening, population: float, held: Mapping[str, float]
) -> dict[str, Floats]:
    """Each day's transmission, recovery and death rate, as smoothed ratios of the counts."""
    daily = _daily(spans)
    new = np.nan_to_num(daily[:, 0])
    counted = {"lambda1": daily[:, 1], "lambda2": daily[:, 2]}
    staying = np.exp(-sum(held.get(name, 0.0) for name in counted))
    removed = sum(np.nan_to_num(counted[name]) for name in counted if name not in held)
    active = lfilter([1], [1, -staying], np.r_[opening.active, (new - removed)[1:]])
    # Reported removals can stop, or overshoot; nobody is ill for under 3 days.
    active = np.maximum(active, 3 * gaussian_filter1d(new, _SMOOTHING_DAYS) * (active < 3 * new))
    active = np.maximum(active, 0.5)
    susceptible = np.maximum(1 - (opening.active + np.cumsum(new)) / population, 0.01)
    rates = {"alpha": _smooth_ratio(daily[:, 0], active * susceptible, _SMOOTHING_DAYS)}
    for name, count in counted.items():
        if name not in held:
            rates[name] = _smooth_ratio(count, active, 2 * _SMOOTHING_DAYS)
    return rates


def starting_points(
    predictor: Predictor, crude: Mapping[str, Floats], held: Mapping[str, float]
) -> list[Floats]:
    """Three starts that differ in α, and in whichever rate the counts say least about."""
    model, blocks = predictor.model, predictor.unknowns.blocks
    starts = []
    for boost, spread in ((1.0, 1.0), (1.4, 0.4), (0.8, 2.0)):
        values: dict[str, Floats | float] = {}
        rates = {rate.name: held.get(rate.name, rate.typical * spread) for rate in model.rates}
        for name, block in blocks.items():
            if block.prior is not None:
                values[name] = block.prior[0]
            elif name in crude:
                daily = crude[name]
                values[name] = daily[block.knots] if block.is_staged else float(np.median(daily))
            elif name in rates:
                values[name] = rates[name]
        alpha = held.get("alpha", boost * float(np.max(crude["alpha"][:28])))
        if model.action_for is None:
            values["alpha"] = boost**0.25 * values.get("alpha", alpha)
        else:
            values["alpha"] = alpha
        if ACTION in blocks and model.action_for is not None:
            action = model.action_for(np.clip(crude["alpha"] / alpha, 0.01, 1), rates)
            block = blocks[ACTION]
            assert block.shape is not None
            scale = action @ block.shape / (block.shape @ block.shape)
            values[ACTION] = action[block.knots] if block.is_staged else float(scale)
        starts.append(predictor.unknowns.pack(values))
    return starts
