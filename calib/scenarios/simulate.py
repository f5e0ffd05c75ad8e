"""`calib.simulate`: a paper's own example, under its controllers."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from calib.control.all_controllers import ControllerLike, feedback_controllers, get_controller
from calib.control.constant import NONE
from calib.errors import InputError
from calib.scenarios import arguments
from calib.scenarios.arguments import as_list, under
from calib.scenarios.playback import run_scenarios
from calib.scenarios.presets import read_preset, split_settings
from calib.scenarios.runs import Replay

_MOST_RUNS = 200


def simulate(
    preset: str,
    controller: ControllerLike | Sequence[ControllerLike] | None = None,
    *,
    delay: int | Sequence[int] | None = None,
    settings: Mapping[str, float | Sequence[float]] | None = None,
    limits: Mapping[str, Any] | None = None,
    sweep: str | None = None,
) -> Replay:
    """Run `rio-paper`, `kuwait-paper` or `india-paper`.

    Parameters
    ----------
    controller : one name or several. The default is `none` and the model's feedback controllers.
    delay : days before the controller starts. Several values make a sweep.
    settings : gains, where several values make a sweep; the model's rates; `r0`; and `days`.
    limits : the keys of a scenario's `limits`, such as ``{"measurement": "counts"}``.
    sweep : one of the preset's own sweeps: `tau`, `u` or `delay`.
    """
    definition = read_preset(preset)
    epidemic, gains = split_settings(preset, settings or {})
    names, delays = as_list(controller), as_list(delay)
    if sweep is not None:
        if sweep not in definition.sweeps:
            choices = ", ".join(definition.sweeps)
            raise InputError(f"{preset} has no sweep {sweep!r}. Choose from: {choices}.")
        chosen = definition.sweeps[sweep]
        names, delays = names or [chosen.controller], delays or as_list(chosen.delay)
        gains = {**chosen.gains, **gains}
    names = names or [each.name for each in (NONE, *feedback_controllers(epidemic.model))]
    arguments.check_gains(epidemic.model, names, gains)
    if not 0 < math.prod(map(len, gains.values())) * max(1, len(delays)) <= _MOST_RUNS:
        raise InputError(f"A sweep takes from 1 to {_MOST_RUNS} settings. Change the values given.")
    scenarios = []
    for name in dict.fromkeys(names):
        law = get_controller(name, epidemic.model)
        if not (law.gains or law.takes_any_gain):
            scenarios.append(under(name))
            continue
        own = {key: values for key, values in gains.items() if law.takes(key)}
        starts = delays or [definition.delays.get(law.name, 0)]
        for start, *values in itertools.product(starts, *own.values()):
            setting = dict(zip(own, values, strict=True))
            options = arguments.options(limits=limits, delay=start, gains=setting)
            scenarios += options.apply(epidemic.model, [under(name)])
    return run_scenarios(epidemic, scenarios)
