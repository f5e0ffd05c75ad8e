"""Safe output: atomic writes, and users' text kept as text in file names and CSV cells."""

import os
import re
import unicodedata
import uuid
from pathlib import Path

from calib.errors import InputError

_LONGEST_NAME = 60
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def bundled_datasets() -> Path:
    """The datasets folder: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    inside = package / "datasets"
    return inside if inside.is_dir() else package.parent / "datasets"


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> Path:
    """Write the whole of `content`, or leave whatever was at `path` untouched."""
    target = Path(path)
    partial = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Choose another path, or free some space."
        ) from error
    return target


def safe_file_name(text: str) -> str:
    """One path component that cannot leave its folder. Different texts may share a name."""
    unaccented = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    name = re.sub(r"[^\w-]+", "-", unaccented)[:_LONGEST_NAME].strip("-") or "series"
    return f"{name}_" if _WINDOWS_DEVICES.fullmatch(name) else name


def safe_csv_text(text: str) -> str:
    """Stop a spreadsheet from running a text cell as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text
