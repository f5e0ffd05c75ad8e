"""A preset's equilibria: their stability, the bifurcation diagram, and a constant action."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from calib.display.numbers import Displayed, Table, number
from calib.errors import InputError
from calib.models import seir_equilibria
from calib.models.seir import SEIR
from calib.models.seir_equilibria import Equilibrium
from calib.scenarios.presets import preset_names, read_preset, split_settings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# The models that have isolated equilibria, and the module that finds them.
_ANALYSES = {SEIR.name: seir_equilibria}
_R0_VALUES = tuple(np.arange(1, 81) / 20)
_SHOWN_R0 = (0.5, 1.0, 1.5, 2.5, 3.5)


@dataclass(frozen=True, eq=False, repr=False)
class SteadyStates(Displayed):
    """`equilibria` are at the preset's R0, and `bifurcation` at R0 up to 4, for each u."""

    title: str
    equilibria: tuple[Equilibrium, ...]
    bifurcation: tuple[Equilibrium, ...]

    def to_pandas(self) -> "pd.DataFrame":
        """The bifurcation diagram, a row for each point."""
        import pandas as pd

        return pd.DataFrame(self.bifurcation)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the bifurcation diagram. `path` saves it as .png, .svg or .pdf."""
        from calib.display.charts.design_charts import bifurcation_chart
        from calib.display.charts.figures import plot

        return plot(bifurcation_chart(self), path)

    def tables(self) -> list[Table]:
        first_u = self.equilibria[0].u
        shown = [p for p in self.bifurcation if p.u == first_u and round(p.r0, 6) in _SHOWN_R0]
        return [
            _table(f"{self.title}: equilibria under a constant u", self.equilibria),
            _table("The bifurcation at R0 = 1", shown),
        ]


def steady_states(
    preset: str, settings: Mapping[str, float | Sequence[float]] | None = None
) -> SteadyStates:
    """`settings` may change the rates, and give the values of u. These default to the sweep's."""
    definition = read_preset(preset)
    if definition.model not in _ANALYSES:
        usable = ", ".join(name for name in preset_names() if read_preset(name).model in _ANALYSES)
        raise InputError(f"{preset} has no births, and so no endemic state. Use {usable}.")
    analysis = _ANALYSES[definition.model]
    epidemic, gains = split_settings(preset, settings or {})
    actions = gains.pop("u", definition.sweeps["u"].gains["u"])
    if gains or not all(0 <= u < np.inf for u in actions):
        raise InputError("Equilibria depend on the rates and a u of 0 or more. Set only those.")
    rates = epidemic.nominal
    return SteadyStates(
        epidemic.title,
        tuple(point for u in actions for point in analysis.equilibria(rates, u)),
        tuple(point for u in actions for point in analysis.bifurcation(rates, _R0_VALUES, u)),
    )


def _table(title: str, points: Sequence[Equilibrium]) -> Table:
    rows = (
        (
            p.kind,
            *map(number, (p.r0, p.u, p.susceptible, p.exposed, p.infected, p.cut)),
            number(round(p.growth, 9) + 0.0),
            "yes" if p.stable else "no",
        )
        for p in points
    )
    return Table(title, ("state", "R0", "u", "S", "E", "I", "cut", "growth", "stable"), tuple(rows))
