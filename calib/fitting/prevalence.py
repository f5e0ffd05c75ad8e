"""A series of the people ill on each day, and no cases. Its first count is I itself."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from calib.arrays import Floats, Ints
from calib.fitting.counts import DEATHS, DIRECT_COUNTS, Count, totals_in
from calib.fitting.crude import Crude
from calib.fitting.formulation import Draft, Formulation
from calib.fitting.predictor import Path, Predictor
from calib.fitting.reported_counts import add_quantities
from calib.fitting.settings import given
from calib.fitting.spans import make_spans
from calib.fitting.window import InitialState, filled

_SLOWEST_REMOVAL = 0.05
_COUNTS = (Count("active", "ill"), *DIRECT_COUNTS[1:])


def _crude(ill: Floats, population: float, held: Mapping[str, float]) -> Crude:
    """With no rate of recovery given, the last fall is taken to show most of it."""
    level = np.maximum(filled(ill), 0.5)
    growth = np.gradient(gaussian_filter1d(np.log(level), max(len(ill) / 30, 1), mode="nearest"))
    removal = held.get("lambda1", max(-growth.min(), _SLOWEST_REMOVAL))
    susceptible = np.maximum(1 - (level + removal * np.cumsum(level)) / population, 0.02)
    alpha = np.maximum(growth + removal, 0.1 * removal) / susceptible
    if "lambda1" not in held:
        alpha = np.full(len(ill), growth.max() + removal)
    values = {"alpha": alpha, "lambda1": np.full(len(ill), removal)}
    return Crude(values, level, susceptible)


@dataclass(frozen=True, eq=False, kw_only=True)
class IllCounts(Predictor):
    """A span of the first count is a sum of people ill over its days."""

    ill: Floats

    def crude(self, held: Mapping[str, float], near: Path | None = None) -> Crude:
        return _crude(self.ill, self.population, held)

    def process_noise(self, path: Path, rows: Ints) -> Floats:
        """A person is counted on each day of their illness, so the days share their noise."""
        spans, removal = self.spans[rows], path.rates[:, 1:3].sum(axis=1).mean()
        deviation = np.sqrt(
            np.maximum(path.expected[rows], 0) * np.where(spans.column, 1, spans.length)
        )
        alike = np.exp(-removal * np.abs(spans.last[:, None] - spans.last))
        is_ill = np.outer(spans.column == 0, spans.column == 0)
        return np.outer(deviation, deviation) * np.where(is_ill, alike, np.eye(len(spans)))


def formulate_prevalence(draft: Draft) -> Formulation:
    """The rise and fall tell λ1 only if nothing else changes. So it is fitted, or history is."""
    series, settings = draft.series, draft.settings
    assert series.active is not None
    (totals, uncounted), ill = totals_in(series, DIRECT_COUNTS), series.active
    totals[:, 0], totals[:, 1] = np.where(np.isnan(ill), np.nan, np.nancumsum(ill)), np.nan
    uncounted[:, 0], batches = np.isnan(ill), np.zeros_like(totals)
    spans, stated = make_spans(totals, batches, uncounted), given("lambda1", settings)
    if is_steady := not (series.measures or draft.drivers.index.any() or stated):
        draft.settings = replace(settings, rates="constant", action="none")
    seen = {"confirmed", *["recovered"] * is_steady, *["deaths"] * (DEATHS in spans.column)}
    crude = _crude(ill, draft.population, settings.fix)
    first, dead = float(ill[0]), float(np.nan_to_num(totals[0, DEATHS]))
    initial = InitialState(first, 0.0, dead, first * crude.values["alpha"][0], False)
    _, action_from = add_quantities(draft, spans, initial, seen, lambda _: crude)
    predictor = draft.predictor(IllCounts, initial=initial, spans=spans, ill=ill, counts=_COUNTS)
    return Formulation(predictor, draft.held, totals, batches, action_from)
