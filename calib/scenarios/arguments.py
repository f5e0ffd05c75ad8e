"""Turns the arguments that the public functions share into scenarios."""

import datetime as dt
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from calib.control.all_controllers import get_controller
from calib.errors import InputError
from calib.models.model import Model
from calib.scenarios.scenario import (
    Control,
    Scenario,
    amend,
    fields_of,
    parse_scenario,
    read_scenario,
    shipped_scenarios,
)

ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str]
DateLike = dt.date | str

_TRIGGERS = ("from", "delay", "cases")


def as_list(given: Any) -> list[Any]:
    """None, one value or several, as a list."""
    if given is None:
        return []
    return (
        list(given)
        if isinstance(given, Sequence | np.ndarray) and not isinstance(given, str)
        else [given]
    )


def given_only(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None and value != {}}


def under(controller: str) -> Scenario:
    return Scenario(control=Control(controller=controller))


def find_scenario(given: ScenarioLike, study: str) -> Scenario:
    """A scenario from its fields, its file, or its name among those shipped with the study."""
    if isinstance(given, Scenario):
        return given
    if isinstance(given, Mapping):
        return parse_scenario(given, "The scenario")
    if Path(given).exists():
        return read_scenario(given)
    shipped = shipped_scenarios(study)
    if str(given) in shipped:
        return read_scenario(shipped[str(given)])
    names = f", or name one that comes with {study}: {', '.join(shipped)}" if shipped else ""
    raise InputError(f"There is no scenario file {given}. Check the path{names}.")


def check_gains(model: Model, controllers: Iterable[str], gains: Iterable[str]) -> None:
    """Each gain must belong to at least one of the controllers."""
    known = [name for each in controllers for name in get_controller(each, model).gain_names]
    for name in gains:
        if name not in known:
            choices = ", ".join(dict.fromkeys(known))
            remedy = f"Choose from: {choices}." if known else "Name a controller that has it."
            raise InputError(f"No controller in this run has a gain {name!r}. {remedy}")


def with_control(
    scenario: Scenario, model: Model, control: Mapping[str, Any], limits: Mapping[str, Any]
) -> Scenario:
    """Apply the settings that this scenario's controller can use."""
    controller = get_controller(scenario.control.controller, model)
    if not controller.takes_over:
        return scenario
    gains = {k: v for k, v in control.get("gains", {}).items() if k in controller.gain_names}
    fields = fields_of(scenario)
    if any(key in control for key in _TRIGGERS):
        fields["control"] = {k: v for k, v in fields["control"].items() if k not in _TRIGGERS}
    changes = {"control": {**control, "gains": gains}, "limits": limits}
    return amend(parse_scenario(fields), changes)
