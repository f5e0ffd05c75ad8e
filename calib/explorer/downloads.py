"""What can be downloaded of a run: its scenario, its daily rows, and the command for them."""

import hashlib
import io
import zipfile
from collections.abc import Callable, Mapping

from calib.display.tables.table_formats import as_csv
from calib.explorer.answer import runs_table
from calib.explorer.comparison import Comparison, Played
from calib.files import safe_file_name
from calib.scenarios.runs import rows_csv
from calib.shell import command_line

SCENARIO, ROWS, COMMAND, ALL_RUNS = KINDS = "scenario.toml", "rows.csv", "command.sh", "runs.zip"
_LONGEST_TITLE = 40


def _file_name(played: Played, kind: str) -> str:
    """The title is cut short, so a checksum tells apart the runs that begin alike."""
    title = safe_file_name(played.scenario.title).lower()[:_LONGEST_TITLE].strip("-")
    checksum = hashlib.sha256((played.named.file_name + played.scenario.to_toml()).encode())
    return f"{played.named.study}-{title}-{checksum.hexdigest()[:6]}-{kind}"


def command(played: Played) -> str:
    names = (played.named.typed or played.named.file_name, _file_name(played, SCENARIO))
    fit, scenario = (f"./{name}" if name.startswith("-") else name for name in names)
    return command_line(["calib", "replay", fit, "--scenario", scenario])


_OF_ONE_RUN: dict[str, Callable[[Played], str]] = {
    SCENARIO: lambda played: played.scenario.to_toml(),
    ROWS: lambda played: rows_csv([played.replay]),
    COMMAND: lambda played: command(played) + "\n",
}


def download(shown: Comparison, kind: str) -> tuple[str, str | bytes]:
    """A file's name and content."""
    if kind != ALL_RUNS:
        return _file_name(shown, kind), _OF_ONE_RUN[kind](shown)
    runs = [each for each in (shown, *shown.pins.values()) if isinstance(each, Played)]
    files = {_file_name(run, own): text(run) for run in runs for own, text in _OF_ONE_RUN.items()}
    files["side-by-side.csv"] = as_csv(runs_table(shown), shown.named.observation_model)
    return _file_name(shown, kind), zipped(files)


def zipped(files: Mapping[str, str | bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, each in files.items():
            archive.writestr(name, each)
    return content.getvalue()
