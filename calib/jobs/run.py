"""`calib.run`: from sources to a folder of fits, replays and reports."""

import logging
import os
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from calib.analysis.analyse import analyse, scenarios_for
from calib.analysis.analysis import Analysis
from calib.analysis.plan import Plan
from calib.display import wording
from calib.errors import InputError
from calib.files import require_writable_folder, safe_file_name
from calib.jobs.run_folder import Exports, write_index, write_study
from calib.report import reproduce
from calib.scenarios.arguments import DateLike, ScenarioLike, as_list
from calib.series.loading import load
from calib.series.series import Series

log = logging.getLogger(__name__)

SourceLike = Series | str | os.PathLike[str]

# The index page's exports go in folders of these names.
_RESERVED = ("figures", "tables")


def run(
    source: SourceLike | Sequence[SourceLike],
    output: str | os.PathLike[str],
    *,
    model: str | Sequence[str] | None = None,
    controller: str | Sequence[str] | None = None,
    start: DateLike | None = None,
    scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
    figures: str | Sequence[str] | None = None,
    tables: str | Sequence[str] | None = None,
    **fitting: Any,
) -> list[Analysis]:
    """Fit, bound, replay and report. Each source gets a folder in `output`, and a result.

    Parameters
    ----------
    source : one or several of a series from `calib.load`, or a source that needs no options.
    model : the default is all three.
    controller : each runs on the models that have it. The default is every feedback controller.
    start : the date on which the controllers take over, as in `calib.replay`.
    scenario : as in `calib.replay`. The default is those that come with a study.
    figures, tables : also save each figure as "png", "svg" or "pdf", and each table as "csv" or
        "latex".
    fitting : the keywords of `calib.fit`. Each model takes those that apply to it.
    """
    plan = make_plan(model, controller, start, scenario, fitting)
    exports = Exports(tuple(as_list(figures)), tuple(as_list(tables)))
    series = [given if isinstance(given, Series) else load(given) for given in as_list(source)]
    return list(run_each(series, Path(output), plan, exports))


def make_plan(
    model: Any, controller: Any, start: DateLike | None, scenario: Any, fitting: dict[str, Any]
) -> Plan:
    models, controllers, scenarios = (tuple(as_list(x)) for x in (model, controller, scenario))
    return Plan(models, controllers, start, scenarios, fitting)


def run_each(
    sources: Sequence[Series],
    output: Path,
    plan: Plan,
    exports: Exports,
    source_options: Sequence[str] | None = None,
) -> Iterator[Analysis]:
    """Yield each result once its files are written. The index page follows the last.

    `source_options` are the words that loaded the series, where a command line did.
    """
    if not sources:
        raise InputError("There is nothing to run. Give at least one source.")
    scenarios = [scenarios_for(series, plan) for series in sources]
    names = _folder_names(sources)
    for folder in (output, *(output / name for name in names)):
        require_writable_folder(folder)
    analyses = []
    for series, own, name in zip(sources, scenarios, names, strict=True):
        analysis = analyse(series, plan, own, name)
        _warn(analysis)
        options = reproduce.source_options_of(series) if source_options is None else source_options
        command = reproduce.command(analysis.lead.fit, plan, options)
        log.info("Wrote %s", write_study(analysis, output / name, command, exports))
        analyses.append(analysis)
        yield analysis
    if len(analyses) > 1:
        log.info("Wrote %s", write_index(analyses, output, exports))


def _folder_names(sources: Sequence[Series]) -> list[str]:
    """Distinct even on a file system that ignores case."""
    names: list[str] = []
    for series in sources:
        taken, plain = (
            {name.casefold() for name in (*names, *_RESERVED)},
            safe_file_name(series.name),
        )
        candidates = (plain if number == 1 else f"{plain}-{number}" for number in count(1))
        names.append(next(name for name in candidates if name.casefold() not in taken))
    return names


def _warn(analysis: Analysis) -> None:
    """Each warning once. One that the leading model does not share names its own."""
    said: dict[str, str] = {}
    for own in analysis.models.values():
        prefix = "" if own is analysis.lead else f"{wording.model_title(own.fit.model)}: "
        for warning in own.fit.warnings:
            said.setdefault(warning, prefix + warning)
    for warning in (*said.values(), *analysis.left_out):
        log.warning(warning)
