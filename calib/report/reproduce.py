"""The words of the command that makes a report again. Files are named without their folders."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from calib.analysis.subjects import Stored, Subject
from calib.calibration.fit import Fit
from calib.calibration.outside_knowledge import read_surveys
from calib.fitting.settings import Settings
from calib.series.series import Series
from calib.sources.origins import is_url
from calib.sources.studies import descriptor_path, read_study, study_names

_PLAIN_SETTINGS = ("rates", "intervals", "level", "seed", "draws", "smoothing", "reporting_share")
_STAND_INS = {
    "action": "action.csv",
    "policy": "policy.csv",
    "mobility": "mobility.csv",
    "vaccination": "vaccination.csv",
    "disease": "disease.toml",
}


def _text(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def options(given: Iterable[tuple[str, Any]]) -> list[str]:
    """Each flag that has a value. One that starts with a hyphen must be joined to its flag."""
    words = []
    for flag, text in ((flag, _text(value)) for flag, value in given if value is not None):
        words += [f"--{flag}={text}"] if text.startswith("-") else [f"--{flag}", text]
    return words


def _source_options(series: Series) -> list[str]:
    """The options that select a series, as far as it remembers them."""
    is_study = series.source.name in study_names()
    place = None if is_study else series.source.place or None
    given: dict[str, Any] = {"place": place, "population": series.population}
    given |= {"start": series.start, "end": series.end}
    study = read_study(descriptor_path(series.source.name)).measures if is_study else ()
    known = [(measure.date, measure.name) for measure in study]
    added = (m for m in series.measures if (m.date, m.name) not in known)
    words = options((*given.items(), *(("measure", f"{m.date}={m.name}") for m in added)))
    return words if series.published is not None else [*words, "--no-repair"]


def _file(given: Any, stand_in: str) -> str:
    """Something that was never a file is named as the file that would hold it."""
    return Path(given).name if isinstance(given, str | os.PathLike) else stand_in


def _replay_choices(subject: Subject, typed: Mapping[Any, str]) -> Iterator[tuple[str, Any]]:
    plan = subject.plan
    for each in plan.controllers:
        stand_in = each if isinstance(each, str) else f"controllers.py:{each}"
        yield "controller", _file(typed.get(each), stand_in)
    yield "from", plan.start
    for number, scenario in enumerate(plan.scenarios, 1):
        yield "scenario", _file(scenario, f"scenario-{number}.toml")


def _fit_choices(subject: Subject, shown: Mapping[str, str]) -> Iterator[tuple[str, Any]]:
    fitting = subject.plan.fitting
    for name, stand_in in _STAND_INS.items():
        if (given := fitting.get(name)) is not None:
            yield name, shown.get(name, stand_in) if is_url(given) else _file(given, stand_in)
    if isinstance(subject.given, Stored):
        return
    yield from (("model", _file(name, "model.toml")) for name in subject.plan.model_names)
    if fitting.get("surveys") is not None:
        surveys = read_surveys(fitting["surveys"], subject.given)
        texts = [f"{s.date}={s.share}:{s.low}:{s.high}" for s in surveys]
        yield from (("survey", text) for text in texts or ["none"])
    for name in (*_PLAIN_SETTINGS, "fit_on"):
        if name in fitting and fitting[name] != getattr(Settings(), name):
            yield name.replace("_", "-"), fitting[name]
    for name, value in (fitting.get("fix") or {}).items():
        yield "fix", f"{name}={_text(value)}"
    for name, ends in (fitting.get("ranges") or {}).items():
        yield "range", f"{name}={':'.join(map(_text, ends))}"


def words(
    subject: Subject,
    fit: Fit,
    source_options: Sequence[str] | None,
    typed_controllers: Mapping[Any, str],
    exports: Mapping[str, Sequence[str]],
) -> list[str]:
    """`source_options` and `typed_controllers` are a command line's words, where there was one."""
    given = subject.given
    if isinstance(given, Stored):
        name, source_options = given.word, ["--stored"]
    else:
        name = given.source.name
        source_options = _source_options(given) if source_options is None else source_options
    # An address is named as its source is, without any password in it.
    sources = {"action": fit.action_source, "policy": fit.action_source}
    sources |= {"mobility": fit.mobility_source, "vaccination": fit.vaccination_source}
    shown = {flag: source.name for flag, source in sources.items() if source}
    choices = (*_fit_choices(subject, shown), *_replay_choices(subject, typed_controllers))
    saved = ((flag, ending) for flag, endings in exports.items() for ending in endings)
    source = f"./{name}" if name.startswith("-") else name
    return [source, *source_options, *options((*choices, *saved))]
