"""A run's files in a folder with no list of them, as the first release left it."""

import re
from pathlib import Path

# These names are that release's, and do not follow later changes.
_MODEL = "(?:sirdq|sird|seir)"
_TABLE = re.compile(
    "(?:bounds|controllers|correlations|data|deaths|gains|guarantees|measures|models|repairs|"
    rf"residuals|studies|timing|worst-cases|(?:parameters|phases|scenarios)-{_MODEL})\.(?:csv|tex)"
)
_MARK = '<meta name="generator" content="calib '


def page_text(path: Path) -> str:
    """The page, if calib wrote it."""
    text = path.read_text("utf-8", "replace") if path.is_file() else ""
    return text if _MARK in text else ""


def files_beside(page: str, folder: Path) -> list[str]:
    """The page tells its fits and figures from a user's own. Some names may have no file."""
    text = page_text(folder / page)
    if not text:
        return []
    fits = re.findall(rf"<code>(fit-{_MODEL}\.json)</code>", text)
    figures = [
        f"figures/{chart}{scale}.{ending}"
        for chart in re.findall(r'<figure id="chart-([\w-]+)"', text)
        for scale in ("", "-log")
        for ending in ("png", "svg", "pdf")
    ]
    tables = [f"tables/{p.name}" for p in folder.glob("tables/*") if _TABLE.fullmatch(p.name)]
    return [*fits, *figures, *tables, page]
