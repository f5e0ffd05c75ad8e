"""Comparing users' text without regard to case, accents or punctuation, and quoting it."""

import re
import shlex
import unicodedata
from collections.abc import Iterable

_MOST_LISTED = 8
_WORD = re.compile(r"[^\W_]+")
# Letters that Arabic writes either way, and the stroke that only stretches a word.
_ARABIC = str.maketrans("ةى", "هي", "ـ")


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def plain(text: str) -> str:
    """Lower-case and unaccented, with single spaces. Punctuation stays."""
    return " ".join(unaccented(text).casefold().split())


def fold(text: str) -> str:
    """Lower-case, unaccented words with one space between them."""
    letters = text if text.isascii() else unaccented(text).translate(_ARABIC)
    return " ".join(_WORD.findall(letters.casefold()))


def squash(text: str) -> str:
    """As `fold`, without the spaces: `New_cases` and `newCases` are the same."""
    return fold(text).replace(" ", "")


def quoted(text: object) -> str:
    """Text from a file, short enough and safe to show in a message."""
    whole = str(text)
    return repr(whole if len(whole) <= 60 else whole[:57] + "...")


def listed(names: Iterable[object], most: int = _MOST_LISTED) -> str:
    every = list(names)
    shown = ", ".join(map(quoted, every[:most]))
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def flag(role: str, value: str, option: str = "--column") -> str:
    """An option as it can be pasted into a shell."""
    setting = f"{role}={value}"
    if re.fullmatch(r"[\w#@%+=:,./-]+", setting, re.ASCII):
        return f"{option} {setting}"
    is_safe = setting.isprintable() and not set(setting) & set('"$`\\!')
    return f'{option} "{setting}"' if is_safe else f"{option} {shlex.quote(setting)}"
