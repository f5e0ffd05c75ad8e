"""`calib.run`: from sources to a folder of fits, replays and reports."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from calib.analysis.analyse import analyse, scenarios_for
from calib.analysis.analysis import Analysis
from calib.analysis.run_options import Plan
from calib.analysis.subjects import Stored, stored_fits, subject_of
from calib.calibration.fit import Fit
from calib.calibration.remarks import implausibility
from calib.control.all_controllers import ControllerLike
from calib.display.cautions import further_warnings, main_warnings
from calib.errors import InputError
from calib.files import safe_file_name, sparing_inputs
from calib.folders import require_replaceable_run
from calib.jobs.run_folder import Exports, has_index, write_index, write_study
from calib.report import reproduce
from calib.scenarios.arguments import DateLike, ScenarioLike, as_list
from calib.series.dated_measures import Measures, merged_measures
from calib.series.loading import load
from calib.series.series import Series
from calib.shell import command_line
from calib.sources.studies import study_names

log = logging.getLogger(__name__)

SourceLike = Series | Fit | str | os.PathLike[str]

# The index page's exports go in folders of these names.
_RESERVED = ("figures", "tables")


@sparing_inputs()
def run(
    source: SourceLike | Sequence[SourceLike],
    output: str | os.PathLike[str],
    *,
    model: str | Sequence[str] | None = None,
    controller: ControllerLike | Sequence[ControllerLike] | None = None,
    start: DateLike | None = None,
    scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
    figures: str | Sequence[str] | None = None,
    tables: str | Sequence[str] | None = None,
    stored: bool = False,
    measures: Measures | None = None,
    **fitting: Any,
) -> list[Analysis]:
    """Fit, bound, replay and report. Each source gets a folder in `output`, and a result.

    Parameters
    ----------
    source : one or several of a series from `calib.load`, a source that needs no options, or a
        fit, which is reported as it is.
    model : the default is all three.
    controller : each runs on the models that have it. The default is every feedback controller.
        A `calib.Controller` runs on the first model.
    start : the date on which the controllers take over, as in `calib.replay`.
    scenario : as in `calib.replay`. The default is those that come with a study.
    figures, tables : also save each figure as "png", "svg" or "pdf", and each table as "csv" or
        "latex".
    stored : take each name for a fit file, or for a study's reference fits, which need no data.
    measures : dated measures, as in `calib.load`, added to each series' own.
    fitting : the keywords of `calib.fit`. Each fit takes those that apply to it. `disease` is by
        default the source's own, and "none" leaves hidden infections out.
    """
    plan = make_plan(model, controller, start, scenario, fitting)
    exports = Exports(tuple(as_list(figures)), tuple(as_list(tables)))
    sources = [_opened(given, stored, measures) for given in as_list(source)]
    return run_each(sources, Path(output), plan, exports)


def _opened(given: SourceLike, stored: bool, measures: Measures | None) -> Series | Stored:
    if isinstance(given, Series):
        return replace(given, measures=merged_measures(given.measures, measures))
    if not (stored or isinstance(given, Fit)):
        return load(given, measures=measures)
    if measures is not None:
        raise InputError("A stored fit is not fitted again, so it takes no measures. Drop them.")
    return stored_fits(given)


def make_plan(
    model: Any, controller: Any, start: DateLike | None, scenario: Any, fitting: dict[str, Any]
) -> Plan:
    models, controllers, scenarios = (tuple(as_list(x)) for x in (model, controller, scenario))
    return Plan(models, controllers, start, scenarios, fitting)


def run_each(
    sources: Sequence[Series | Stored],
    output: Path,
    plan: Plan,
    exports: Exports,
    source_options: Sequence[str] | None = None,
    typed_controllers: Mapping[Any, str] | None = None,
) -> list[Analysis]:
    """Each source's files are written before the next is begun. The index page follows the last.

    The last two arguments are the words that a command line gave, where there was one.
    """
    if not sources:
        raise InputError("There is nothing to run. Give at least one source.")
    subjects = [subject_of(given, plan) for given in sources]
    scenarios = [scenarios_for(subject) for subject in subjects]
    names = _folder_names([subject.named.name for subject in subjects])
    for folder in (output, *(output / name for name in names)):
        require_replaceable_run(folder)
    for name in names:
        _keep_inputs(sources, output / name)
    analyses, is_indexed = [], len(sources) > 1 or has_index(output)
    for subject, own, name in zip(subjects, scenarios, names, strict=True):
        analysis = analyse(subject, own, name)
        fit = analysis.leading.lead.fit
        words = reproduce.words(
            subject, fit, source_options, typed_controllers or {}, vars(exports)
        )
        # A study that is run as it was shipped has no surprise to warn of.
        is_routine = len(subjects) > 1 or (len(words) == 1 and words[0] in study_names())
        _warn(analysis, is_routine)
        command = command_line(["calib", "run", *words, "-o", "out"])
        log.info("Wrote %s", write_study(analysis, output / name, command, exports, is_indexed))
        analyses.append(analysis)
    if is_indexed:
        log.info("Wrote %s", write_index(analyses, output, exports))
    return analyses


def _keep_inputs(sources: Sequence[Series | Stored], folder: Path) -> None:
    for path in (given.path for given in sources if isinstance(given, Stored) and given.path):
        if path.resolve().is_relative_to(folder.resolve()):
            raise InputError(
                f"{path} is in {folder}, whose files this run would replace. Choose another output."
            )


def _folder_names(wanted: Sequence[str]) -> list[str]:
    """Distinct even on a file system that ignores case."""
    names: list[str] = []
    for plain in map(safe_file_name, wanted):
        taken = {name.casefold() for name in (*names, *_RESERVED)}
        candidates = (plain if number == 1 else f"{plain}-{number}" for number in count(1))
        names.append(next(name for name in candidates if name.casefold() not in taken))
    return names


def _warn(analysis: Analysis, is_routine: bool) -> None:
    """A terminal that keeps to one screen counts those that are marked as detail."""
    # The first screen shows none of the figures that these are about.
    unshown = implausibility(analysis.leading.lead.fit)
    for warning in main_warnings(analysis):
        log.warning(warning, extra={"is_detail": is_routine or warning in unshown})
    for warning in further_warnings(analysis):
        log.warning(warning, extra={"is_detail": True})
