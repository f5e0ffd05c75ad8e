"""What can be downloaded of a run: its scenario, its daily rows, and the command for them."""

import hashlib
import io
import zipfile
from collections.abc import Callable, Mapping

from calib.display.tables.table_formats import as_csv
from calib.explorer.answer import runs_table
from calib.explorer.catalogue import NamedFit
from calib.explorer.comparison import Comparison, Played
from calib.files import safe_csv_text, safe_file_name
from calib.shell import command_line

SCENARIO, ROWS, COMMAND, ALL_RUNS = "scenario.toml", "rows.csv", "command.sh", "runs.zip"
_LONGEST_TITLE = 40


def file_name(named: NamedFit, played: Played, kind: str) -> str:
    """The title is cut short, so a checksum tells apart the runs that begin alike."""
    title = safe_file_name(played.scenario.title).lower()[:_LONGEST_TITLE].strip("-")
    checksum = hashlib.sha256((named.given + played.scenario.to_toml()).encode()).hexdigest()
    return f"{named.study}-{title}-{checksum[:6]}-{kind}"


def command(named: NamedFit, played: Played) -> str:
    fit, scenario = (
        f"./{name}" if name.startswith("-") else name
        for name in (named.given, file_name(named, played, SCENARIO))
    )
    return command_line(["calib", "replay", fit, "--scenario", scenario])


def _rows(named: NamedFit, played: Played) -> str:
    rows = played.replay.to_pandas()
    return rows.assign(run=rows["run"].map(safe_csv_text)).to_csv(index=False, float_format="%.10g")


_OF_ONE_RUN: dict[str, Callable[[NamedFit, Played], str]] = {
    SCENARIO: lambda named, played: played.scenario.to_toml(),
    ROWS: _rows,
    COMMAND: lambda named, played: command(named, played) + "\n",
}
KINDS = (*_OF_ONE_RUN, ALL_RUNS)


def download(comparison: Comparison, kind: str) -> tuple[str, str | bytes]:
    """A file's name and content."""
    named, own = comparison.named, comparison.played
    if kind != ALL_RUNS:
        return file_name(named, own, kind), _OF_ONE_RUN[kind](named, own)
    files = {
        file_name(named, played, each): text_of(named, played)
        for played in (own, *(pin.played for pin in comparison.pins if pin.played))
        for each, text_of in _OF_ONE_RUN.items()
    }
    files["side-by-side.csv"] = as_csv(runs_table(comparison), named.reading)
    return file_name(named, own, kind), zipped(files)


def zipped(files: Mapping[str, str | bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, each in files.items():
            archive.writestr(name, each)
    return content.getvalue()
