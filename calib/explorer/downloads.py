"""What can be downloaded: the scenario, its daily rows, and the command that gives them again."""

import shlex

from calib.explorer.comparison import Comparison
from calib.files import safe_csv_text

SCENARIO, ROWS, COMMAND = "scenario.toml", "rows.csv", "command.sh"


def file_name(comparison: Comparison, kind: str) -> str:
    return f"{comparison.named.study}-{kind}"


def command(comparison: Comparison) -> str:
    given = comparison.named.given
    fit = f"./{given}" if given.startswith("-") else given
    return shlex.join(["calib", "replay", fit, "--scenario", file_name(comparison, SCENARIO)])


def _rows(comparison: Comparison) -> str:
    rows = comparison.replay.to_pandas()
    return rows.assign(run=rows["run"].map(safe_csv_text)).to_csv(index=False, float_format="%.10g")


# Each kind's media type, and how its text is made.
DOWNLOADS = {
    SCENARIO: ("application/toml", lambda comparison: comparison.scenario.to_toml()),
    ROWS: ("text/csv", _rows),
    COMMAND: ("text/plain", lambda comparison: command(comparison) + "\n"),
}
