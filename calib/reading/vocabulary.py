"""The words of headers and dates, from one table a language in datasets/vocabulary."""

import re
from functools import cache, lru_cache
from typing import Any

from calib.files import bundled_datasets
from calib.schema import read_toml
from calib.spelling import fold, plain, squash, unaccented

FORMAT = 1

# Senses of cells and of parts of headers, which never make up a header's meaning.
_NOT_IN_HEADERS = {"whole", "everyone", "nationwide", "homeland", "sexes", "not_a_case"}
_NOT_IN_HEADERS |= {"unassigned", "rate", "qualifier", "other_count", "date_filler"}
_NOT_IN_HEADERS |= {"everyone_seen", "syndrome", "average", "rolling", "blank", "withheld"}
_NOT_IN_HEADERS |= {"no_count", "diseases"}
_LONGEST_PHRASE = 3
_IDEOGRAPHS = "\u2e80"
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_WORD = re.compile(r"[^\W_]+\+?")


@cache
def words(*senses: str) -> frozenset[str]:
    """Every language's folded words that have one of these senses."""
    return frozenset(fold(word) for sense, word in _entries() if sense in senses)


@cache
def month_numbers() -> dict[str, int]:
    """Each month's names, and their first three or four letters where no other month has them."""
    found: dict[str, set[int]] = {}
    for language in _languages():
        for number, names in enumerate(language.get("months", ()), 1):
            for name in map(fold, names):
                for length in (3, 4, len(name)):
                    found.setdefault(name[:length], set()).add(number)
    return {name: min(numbers) for name, numbers in found.items() if len(numbers) == 1}


@lru_cache(maxsize=4096)
def senses_of(text: str) -> frozenset[str]:
    """The senses of the fewest words that make up the whole text. Empty if no words do."""
    letters, known = squash(text), _senses()
    # A word of one letter must stand apart, or "non" would be "no" and "n".
    apart = {word.casefold() for word in split_words(text)}
    best: dict[int, tuple[str, ...]] = {0: ()}
    for start in range(len(letters)):
        for end in range(start + 1, len(letters) + 1) if start in best else ():
            word = letters[start:end]
            is_whole = len(word) > 1 or word in apart or not start or word >= _IDEOGRAPHS
            sense = known.get(word) if is_whole else None
            if sense and (end not in best or len(best[start]) + 1 < len(best[end])):
                best[end] = (*best[start], sense)
    return frozenset(best.get(len(letters), ()))


def split_words(text: str) -> list[str]:
    """`newCases_total` is new, Cases and total."""
    return _WORD.findall(_CAMEL.sub(" ", text))


def mentions(text: str, *senses: str) -> bool:
    """Whether the text holds a word or phrase with one of these senses, whatever else it holds."""
    return not words(*senses).isdisjoint(_phrases(text))


@lru_cache(maxsize=4096)
def _phrases(text: str) -> frozenset[str]:
    parts = fold(_CAMEL.sub(" ", text)).split()
    spans = ((i, i + length) for i in range(len(parts)) for length in range(1, _LONGEST_PHRASE + 1))
    return frozenset(" ".join(parts[start:end]) for start, end in spans)


@lru_cache(maxsize=4096)
def names_a_sum(text: str, *, of_groups: bool = False) -> bool:
    """Whether a cell says `Total` or, of groups, `all ages`."""
    name = plain(text.replace("_", " "))
    return name in spellings("whole") or (of_groups and name in spellings("everyone"))


@cache
def spellings(wanted: str) -> frozenset[str]:
    """A sense's words with their punctuation: the age group 00+ is everyone, and 00 is not."""
    return frozenset(unaccented(word).casefold() for sense, word in _entries() if sense == wanted)


@cache
def _senses() -> dict[str, str]:
    return {squash(word): sense for sense, word in _entries() if sense not in _NOT_IN_HEADERS}


@cache
def _entries() -> list[tuple[str, str]]:
    tables = (language["words"] for language in _languages())
    return [(sense, word) for table in tables for sense in table for word in table[sense]]


@cache
def _languages() -> list[dict[str, Any]]:
    paths = sorted((bundled_datasets() / "vocabulary").glob("*.toml"))
    return [read_toml(path, "vocabulary", FORMAT) for path in paths]
