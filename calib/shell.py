"""Command lines as the user's shell takes them. Those of Windows differ from the rest."""

import glob
import os
import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def _is_windows() -> bool:
    return sys.platform == "win32" or os.name == "nt"


def command_line(words: Iterable[str]) -> str:
    """A command to suggest, quoted so that it can be pasted."""
    if not _is_windows():
        return shlex.join(words)
    return " ".join(word if _PLAIN_ON_WINDOWS.fullmatch(word) else _quoted(word) for word in words)


def _quoted(word: str) -> str:
    """Backslashes are doubled only before a quote, the closing one included."""
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'


def with_wildcards_expanded(words: Iterable[str]) -> list[str]:
    """Windows leaves this to the program. A pattern that matches no file stays as it is."""
    if not _is_windows():
        return list(words)
    return [name for word in words for name in _matches(word) or [word]]


def _matches(word: str) -> list[str]:
    # Only * and ? are wildcards there.
    return sorted(glob.glob(word.replace("[", "[[]"))) if set(word) & set("*?") else []  # noqa: PTH207
