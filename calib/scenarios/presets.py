"""The papers' own examples, kept as TOML in datasets/presets."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from calib.errors import InputError
from calib.files import bundled_datasets
from calib.loop.limits import LONGEST_RUN
from calib.models.all_models import get_model
from calib.models.model import FASTEST_RATE, SUSCEPTIBLE
from calib.models.plant import Plant
from calib.scenarios.arguments import as_list
from calib.scenarios.epidemic import Epidemic
from calib.schema import Strict, read_toml

# One plant is cheap, so its feedback is stepped finely enough to stand for continuous time.
_REFINEMENT = 32


class Sweep(Strict):
    controller: str
    gains: dict[str, list[float]] = Field(default_factory=dict)
    delay: list[int] | None = None


class Preset(Strict):
    """`people` is the first state, with the rest susceptible. Unlisted rates are 0.

    A rate without `bounds` is known exactly. `gains` and `delays` are by controller.
    """

    title: str
    model: str
    population: float
    days: int
    rates: dict[str, float]
    people: dict[str, float]
    bounds: dict[str, tuple[float, float]] = Field(default_factory=dict)
    gains: dict[str, dict[str, float]] = Field(default_factory=dict)
    delays: dict[str, int] = Field(default_factory=dict)
    sweeps: dict[str, Sweep] = Field(default_factory=dict)
    assumptions: tuple[str, ...] = ()


def preset_names() -> list[str]:
    return sorted(path.stem for path in (bundled_datasets() / "presets").glob("*.toml"))


def read_preset(name: str) -> Preset:
    if name not in preset_names():
        raise InputError(f"There is no preset {name!r}. Choose from: {', '.join(preset_names())}.")
    return Preset(**read_toml(bundled_datasets() / "presets" / f"{name}.toml", "preset", 1))


def split_settings(
    name: str, settings: Mapping[str, float | Sequence[float]]
) -> tuple[Epidemic, dict[str, list[float]]]:
    """The epidemic with the settings that change it, and the values of all the others."""
    values: dict[str, list[float]] = {key: as_list(given) for key, given in settings.items()}
    changes = {}
    for key in (*get_model(read_preset(name).model).rate_names, "r0", "days"):
        if key in values:
            if len(values[key]) != 1:
                raise InputError(
                    f"{key} changes the epidemic, so it cannot be swept. Give one value."
                )
            changes[key] = values.pop(key)[0]
    return preset_epidemic(name, changes), values


def preset_epidemic(name: str, changes: Mapping[str, float] | None = None) -> Epidemic:
    """A preset, with any of its rates, `r0` or `days` changed."""
    preset, changes = read_preset(name), changes or {}
    model = get_model(preset.model)
    rates = {key: changes.get(key, preset.rates.get(key, 0.0)) for key in model.rate_names}
    for key, value in changes.items():
        # A rate that the preset leaves at 0 may stay there; the laws divide by the others.
        if not (value > 0 or (value == 0 and key in rates and not preset.rates.get(key))):
            raise InputError(f"{key} cannot be {value:g}. Give a number above 0.")
    if "r0" in changes:
        if "alpha" in changes:
            raise InputError("r0 sets alpha. Give only one of them.")
        rates["alpha"] *= changes["r0"] / float(model.basic_reproduction(list(rates.values())))
    for key, rate in rates.items():
        if not rate <= FASTEST_RATE:
            raise InputError(f"{key} of {rate:g} is too fast. Keep it to {FASTEST_RATE:g} a day.")
    days = changes.get("days", preset.days)
    if not (1 <= days <= LONGEST_RUN and days == math.floor(days)):
        raise InputError(f"days cannot be {days:g}. Give a whole number from 1 to {LONGEST_RUN}.")
    initial = np.array([preset.people.get(key, 0.0) for key in model.compartments])
    initial[SUSCEPTIBLE] += preset.population - initial.sum()
    rows = int(days) + 1
    daily = np.tile(list(rates.values()), (rows, 1))
    bounds = {key: preset.bounds.get(key, (rate, rate)) for key, rate in rates.items() if rate}
    outside = [key for key, (low, high) in bounds.items() if not low <= rates[key] <= high]
    return Epidemic(
        name=name,
        title=preset.title,
        best=Plant(model, preset.population, initial / preset.population, daily, np.zeros(rows)),
        bounds=bounds,
        nominal=rates,
        assumptions=(
            *preset.assumptions,
            *(f"{key} is outside the bounds that the controllers use." for key in outside),
        ),
        assumed_bounds=dict.fromkeys(bounds, "assumed"),
        default_gains=preset.gains,
        refinement=_REFINEMENT,
    )
