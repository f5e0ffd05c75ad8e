"""Starting points for the descent."""

from collections.abc import Iterator, Mapping

import numpy as np

from calib.arrays import Floats
from calib.fitting.crude import Crude
from calib.fitting.predictor import Predictor
from calib.fitting.unknowns import ACTION, Block


def _scale_of(block: Block, action: Floats) -> Floats | float:
    """The values at the knots that, times the block's shape, come near to a daily action."""
    assert block.shape is not None
    overall = float(action @ block.shape / (block.shape @ block.shape))
    if not block.is_staged:
        return overall
    # Where the shape is near zero, the action says nothing of the scale.
    lean, shape = (0.1 * block.shape.max()) ** 2, block.shape[block.knots]
    return (action[block.knots] * shape + lean * overall) / (shape**2 + lean)


def starting_points(
    predictor: Predictor, crude: Crude, held: Mapping[str, float]
) -> Iterator[Floats]:
    """Three starts that differ in α, and in whichever rate the counts say least about."""
    model, blocks, priors = predictor.model, predictor.unknowns.blocks, predictor.priors(held)
    for boost, factor in ((1.0, 1.0), (1.4, 0.4), (0.8, 2.0)):
        values: dict[str, Floats | float] = {}
        rates = {rate.name: held.get(rate.name, rate.typical * factor) for rate in model.rates}
        for name, block in blocks.items():
            if name in crude.values:
                daily = crude.values[name]
                values[name] = daily[block.knots] if block.is_staged else float(np.median(daily))
            elif name in priors:
                values[name] = priors[name].value
            elif name in rates:
                values[name] = rates[name]
        alpha = held.get("alpha", boost * crude.early_transmission)
        if model.action_for is None:
            values["alpha"] = boost**0.25 * values.get("alpha", alpha)
        else:
            values["alpha"] = alpha
        if ACTION in blocks:
            left = np.clip(crude.values["alpha"] / alpha, 0.01, 1)
            action = (1 - left) / 2
            if model.action_for is not None:
                action = crude.susceptible * model.action_for(left, rates)
            values[ACTION] = _scale_of(blocks[ACTION], action)
        yield predictor.unknowns.pack(values)
