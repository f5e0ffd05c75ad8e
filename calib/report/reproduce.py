"""The command that makes a report again. Files are named without their folders."""

import os
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from calib.analysis.plan import Plan
from calib.calibration.fit import Fit
from calib.fitting.settings import Settings
from calib.series.series import Series
from calib.sources.origins import is_url
from calib.sources.studies import study_names

_PLAIN_SETTINGS = ("rates", "intervals", "level", "seed", "draws", "smoothing", "reporting_share")


def _text(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def option(flag: str, value: Any) -> list[str]:
    """A value that starts with a hyphen must be joined to its flag."""
    text = _text(value)
    return [f"--{flag}={text}"] if text.startswith("-") else [f"--{flag}", text]


def source_options_of(series: Series) -> list[str]:
    """The options that select a series, as far as it remembers them."""
    place = None if series.source.name in study_names() else series.source.place
    given: dict[str, Any] = {"place": place, "population": series.population}
    given |= {"start": series.start, "end": series.end}
    words = [word for flag, value in given.items() if value for word in option(flag, value)]
    return words if series.published is not None else [*words, "--no-repair"]


def _file(given: Any, stand_in: str) -> str:
    """Something that was never a file is named as the file that would hold it."""
    return Path(given).name if isinstance(given, str | os.PathLike) else stand_in


def _choices(fit: Fit, plan: Plan) -> Iterator[tuple[str, Any]]:
    yield from (("model", name) for name in plan.model_names)
    yield from (("controller", name) for name in plan.controllers)
    if plan.start is not None:
        yield "from", plan.start
    for number, scenario in enumerate(plan.scenarios, 1):
        yield "scenario", _file(scenario, f"scenario-{number}.toml")
    for name in ("action", "policy"):
        given = plan.fitting.get(name)
        if is_url(given) and fit.action_source is not None:
            yield name, fit.action_source.name
        elif given is not None:
            yield name, _file(given, f"{name}.csv")
    for name in (*_PLAIN_SETTINGS, "fit_on"):
        if getattr(fit.settings, name) != getattr(Settings(), name):
            yield name.replace("_", "-"), getattr(fit.settings, name)
    for name, value in (plan.fitting.get("fix") or {}).items():
        yield "fix", f"{name}={_text(value)}"
    for name, ends in (plan.fitting.get("ranges") or {}).items():
        yield "range", f"{name}={':'.join(map(_text, ends))}"


def command(fit: Fit, plan: Plan, source_options: Sequence[str]) -> str:
    name = fit.source.name
    source = f"./{name}" if name.startswith("-") else name
    choices = (word for choice in _choices(fit, plan) for word in option(*choice))
    return shlex.join(["calib", "run", source, *source_options, *choices, "-o", "out"])
