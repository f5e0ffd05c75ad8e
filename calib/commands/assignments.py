"""Options of the form KEY=NUMBERS."""

from collections.abc import Iterable

from calib.errors import InputError


def parse_numbers(text: str, option: str) -> list[float]:
    try:
        return [float(part) for part in text.replace(":", ",").split(",")]
    except ValueError:
        raise InputError(f"{option} cannot be {text!r}. Give plain numbers, as in 1,2.") from None


def parse_pairs(
    entries: Iterable[str] | None, option: str, form: str = ""
) -> dict[str, list[float]]:
    """`form`, such as LOW:HIGH, says how many numbers each key takes. Without it, any number."""
    pairs = {}
    for entry in entries or ():
        name, _, text = entry.partition("=")
        key = name.strip().lower()
        if key in pairs:
            raise InputError(f"{option} {key} is given twice. Keep one.")
        try:
            pairs[key] = parse_numbers(text, option)
        except InputError:
            pairs[key] = []
        if not pairs[key] or (form and len(pairs[key]) != form.count(":") + 1):
            raise InputError(f"Cannot read {option} {entry}. Write {option} KEY={form or 'VALUE'}.")
    return pairs


def parse_values(entries: Iterable[str] | None, option: str) -> dict[str, float]:
    return {key: value for key, (value,) in parse_pairs(entries, option, "VALUE").items()}


def parse_ranges(entries: Iterable[str] | None, option: str) -> dict[str, tuple[float, float]]:
    return {key: (a, b) for key, (a, b) in parse_pairs(entries, option, "LOW:HIGH").items()}
