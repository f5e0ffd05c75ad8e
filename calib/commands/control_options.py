"""The options that the commands on controllers share."""

import importlib.util
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any

from calib.commands.assignments import parse_numbers, parse_ranges, parse_values
from calib.commands.options import option
from calib.errors import InputError
from calib.files import require_spared

if TYPE_CHECKING:
    from calib.control.all_controllers import ControllerLike

_OWN_CONTROLLER = re.compile(r"(.+\.py)(?::(.*))?", re.DOTALL)

_hand_over = partial(option, panel="Hand-over")
_limit = partial(option, panel="Real-world limits")

Controllers = Annotated[
    list[str] | None,
    option(
        "NAME",
        "history, none, constant, smc, super-twisting, predictive, input-output, "
        "input-state, reaching-law, or your own as FILE.py:NAME. Repeatable.",
    ),
]
Gains = Annotated[
    list[str] | None, option("KEY=VALUE", "Fix a gain, such as tau=5. Repeatable.", "--set")
]
Bounds = Annotated[
    list[str] | None,
    option("RATE=LOW:HIGH", "Use your own bound on a rate, or on r0. Repeatable.", "--bound"),
]
Start = Annotated[
    str | None,
    _hand_over("DATE", "The first day under control. Default: the first measure.", "--from"),
]
Cap = Annotated[
    str | None,
    _limit("U|history", "The largest action, or each draw's own strictest fortnight. Default: 1."),
]


@dataclass(frozen=True)
class SettingOptions:
    units: Annotated[
        str | None,
        _limit(
            "rate|strictness",
            "The action as u, or as the share held in quarantine, u/β. Default: strictness with "
            "a disease or under realistic conditions.",
        ),
    ] = None
    conditions: Annotated[
        str | None,
        _limit(
            "ideal|realistic|achieved",
            "Realistic is weekly, on late and noisy counts, with a strictness of at most 0.85 and "
            "one import a day. Achieved is the same with --cap history. Each limit below "
            "overrides them. Default: ideal.",
        ),
    ] = None


@dataclass(frozen=True)
class LimitOptions:
    every: Annotated[int | None, _limit("DAYS", "Days between decisions; 0 is continuous.")] = None
    reporting_delay: Annotated[int | None, _limit("DAYS", "How old the measurement is.")] = None
    measurement: Annotated[
        str | None, _limit("exact|counts", "The true Rt and state, or estimates from daily counts.")
    ] = None
    noise: Annotated[
        float | None, _limit("SHARE", "Whole, random counts with this relative noise.")
    ] = None
    cap: Cap = None
    rate: Annotated[float | None, _limit("U", "The largest change in the action a day.")] = None
    levels: Annotated[str | None, _limit("U,U,...", "The only actions allowed.")] = None
    imports: Annotated[float | None, _limit("COUNT", "People infected from outside a day.")] = None
    seed: Annotated[int | None, _limit("N", "Seeds the noise and the search. Default: 0.")] = None

    def given(self) -> dict[str, Any]:
        limits = {key: value for key, value in vars(self).items() if value is not None}
        if self.levels is not None:
            limits["levels"] = parse_numbers(self.levels, "--levels")
        return limits


@dataclass(frozen=True, kw_only=True)
class ControlOptions:
    start: Start = None
    delay: Annotated[int | None, _hand_over("DAYS", "Hand over after this many days.")] = None
    cases: Annotated[
        float | None, _hand_over("COUNT", "Hand over once this many are reported.")
    ] = None
    gains: Gains = None
    bounds: Bounds = None
    setting: SettingOptions
    limits: LimitOptions

    def keywords(self) -> dict[str, Any]:
        """The same choices as arguments of `calib.replay`, `calib.tune` and `calib.frontier`."""
        keywords = vars(self) | vars(self.setting)
        del keywords["setting"]
        gains, bounds = parse_values(self.gains, "--set"), parse_ranges(self.bounds, "--bound")
        return keywords | {"gains": gains, "bounds": bounds, "limits": self.limits.given()}


def load_controllers(given: Iterable[str] | None) -> "list[ControllerLike]":
    """Built-in names stay names. Each FILE.py is run once.

    Only the command line can name code to run; no file can.
    """
    module_of = cache(_module)
    found: list[ControllerLike] = []
    for text in dict.fromkeys(given or ()):
        if match := _OWN_CONTROLLER.fullmatch(text):
            file, name = match.groups()
            found.append(_controller(module_of(Path(file)), file, name))
        else:
            found.append(text)
    return found


def _module(file: Path) -> ModuleType:
    if not file.is_file():
        raise InputError(f"There is no file {file}. Check the path in --controller FILE.py:NAME.")
    require_spared(file)
    spec = importlib.util.spec_from_file_location(f"calib_controller_{file.stem}", file)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # As for a script, the files beside it can be imported.
    sys.path.append(str(file.resolve().parent))
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{file} could not be loaded: {type(error).__name__} ({error}). Correct it."
        ) from error
    return module


def _controller(module: ModuleType, file: str, name: str | None) -> "ControllerLike":
    """By its variable or its own name. A plain function is taken as a step."""
    from calib.control.user_law import Controller

    own = {key: value for key, value in vars(module).items() if isinstance(value, Controller)}
    by_name = {value.name: value for value in own.values()} | own
    if name in by_name:
        return by_name[name]
    if name and callable(step := getattr(module, name, None)):
        return Controller(name, step)
    remedy = f"Choose from: {', '.join(own)}." if own else "Define one with calib.Controller."
    wrong = f"has no controller {name!r}" if name else f"needs a name, as in {file}:NAME"
    raise InputError(f"{file} {wrong}. {remedy}")
