"""A preset's equilibria: their stability, the bifurcation diagram, and a constant action."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.models.seir import SEIR
from calib.models.seir_equilibria import Equilibrium, bifurcation, equilibria
from calib.scenarios.presets import preset_names, read_preset, split_settings
from calib.shown import Charted

_R0_VALUES = tuple(np.arange(1, 81) / 20)


@dataclass(frozen=True, eq=False, repr=False)
class SteadyStates(Charted):
    """`equilibria` are at the preset's R0, and `bifurcation` at R0 up to 4, for each u."""

    title: str
    equilibria: tuple[Equilibrium, ...]
    bifurcation: tuple[Equilibrium, ...]

    def to_pandas(self) -> pd.DataFrame:
        """The bifurcation diagram, a row for each point."""
        return pd.DataFrame(self.bifurcation)


def steady_states(
    preset: str, settings: Mapping[str, float | Sequence[float]] | None = None
) -> SteadyStates:
    """`settings` may change the rates, and give the values of u. These default to the sweep's."""
    definition = read_preset(preset)
    if definition.model != SEIR.name:
        usable = ", ".join(name for name in preset_names() if read_preset(name).model == SEIR.name)
        raise InputError(f"{preset} has no births, and so no endemic state. Use {usable}.")
    epidemic, gains = split_settings(preset, settings or {})
    actions = gains.pop("u", definition.sweeps["u"].gains["u"])
    if gains or not all(0 <= u < np.inf for u in actions):
        raise InputError("Equilibria depend on the rates and a u of 0 or more. Set only those.")
    rates = epidemic.nominal
    return SteadyStates(
        epidemic.title,
        tuple(point for u in actions for point in equilibria(rates, u)),
        tuple(point for u in actions for point in bifurcation(rates, _R0_VALUES, u)),
    )
