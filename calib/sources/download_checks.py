"""Whether what a server sent is the whole of a table, and so may enter the cache."""

import json
import os
import re
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from calib.errors import InputError
from calib.sources.json_records import read_json_records
from calib.sources.unpacking import check_text, checksum, file_kind, is_packed, open_text
from calib.spelling import quoted

# An answer longer than this is no mere message.
_MESSAGE_BYTES = 4096
_REFUSAL = re.compile(r"rate.?limit|too many requests|quota|try again|throttl", re.IGNORECASE)
_ERROR_KEYS = ("error", "errors", "exception", "fault")
_MESSAGE_KEY = re.compile(r'"(errors?|messages?|msg|detail|reason)"\s*:', re.I)
_NUMBER_OR_DATE = re.compile(
    r'(^|[,;\t|])[ "]*[-+]?\d([\d ./:+-]|[TWZ]|[a-z]{3}(?![a-z]))*"? *($|[,;\t|])', re.I
)


@dataclass(eq=False)
class DownloadError(Exception):
    """A fault that `may_pass` is worth another attempt, after the seconds in `wait`."""

    reason: str
    may_pass: bool = False
    wait: float = 0
    remedy: str = "Check the address and your connection"


def verify(path: Path, sha256: str, *, states_its_end: bool) -> None:
    message = None
    try:
        kind = file_kind(path)
        if kind == "text":
            check_text(path)
        elif kind == "json":
            message = _error_in_json(path)
    except InputError as error:
        cause = str(error).partition(". ")[0].replace(path.name, "what arrived", 1)
        raise DownloadError(cause, may_pass="cut off" in cause) from error
    if message := message or message_in(path):
        reason = f"the server sent a message, not a table: {quoted(message)}"
        if _REFUSAL.search(message):
            raise DownloadError(reason, may_pass=True, remedy="Try again later")
        raise DownloadError(reason)
    if _is_cut_off(path, kind, states_its_end):
        raise DownloadError("the transfer was cut off", may_pass=True)
    if sha256 and checksum(path) != sha256:
        raise DownloadError("its checksum is not that of the pinned file")


def message_in(path: Path) -> str | None:
    """The text of a short file that refuses the request, or has no row of numbers or dates."""
    if path.stat().st_size > _MESSAGE_BYTES:
        return None
    try:
        if (kind := file_kind(path)) not in ("text", "json"):
            return None
        with open_text(path) as stream:
            text = stream.read(_MESSAGE_BYTES).strip()
    except InputError:
        return None
    rows = sum(bool(_NUMBER_OR_DATE.search(line)) for line in text.splitlines()[1:])
    is_message = (_REFUSAL.search(text) and rows < 3) or (kind == "text" and not rows)
    return " ".join(text.split()) if is_message else None


def _error_in_json(path: Path) -> str | None:
    """The text of a reply that reports an error, though it has the shape of records."""
    records = read_json_records(path)
    with open_text(path) as stream:
        text = stream.read(16 * _MESSAGE_BYTES)
    try:
        reply = json.loads(text)
    except ValueError:
        return None
    is_declared = isinstance(reply, dict) and any(
        key.lower() in _ERROR_KEYS and value for key, value in reply.items()
    )
    is_lone_message = len(records) == 1 and _MESSAGE_KEY.search(text)
    return " ".join(text.split()) if is_declared or is_lone_message else None


def _is_cut_off(path: Path, kind: str, states_its_end: bool) -> bool:
    if kind == "parquet":
        with path.open("rb") as stream:
            stream.seek(-4, os.SEEK_END)
            return stream.read() != b"PAR1"
    if states_its_end or kind != "text" or is_packed(path):
        return False
    with open_text(path) as text:
        last_two = deque(text, maxlen=2)
    before, last = last_two[0], last_two[-1]
    return not last.endswith("\n") and any(last.count(s) < before.count(s) for s in ",;\t")
