"""The options that every command with a SOURCE takes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calib.commands.console import err
from calib.errors import InputError

if TYPE_CHECKING:
    from calib.series.series import Series

SOURCE_HELP = (
    "A study (see `calib datasets`), an open-data name such as jhu:Chile, a file, a URL, or - for "
    "standard input."
)


def _option(flag: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(flag, help=text, metavar=metavar, rich_help_panel="Source")


@dataclass(frozen=True)
class SourceOptions:
    place: Annotated[
        str | None, _option("--place", "One place of several, or all for their sum.", "NAME")
    ] = None
    population: Annotated[
        float | None, _option("--population", "People in the place, if the source lacks it.", "N")
    ] = None
    start: Annotated[str | None, _option("--start", "First day, as YYYY-MM-DD.", "DATE")] = None
    end: Annotated[str | None, _option("--end", "Last day, as YYYY-MM-DD.", "DATE")] = None
    column: Annotated[
        list[str] | None,
        _option(
            "--column", "What a column holds, as in confirmed=Positives. Repeatable.", "ROLE=NAME"
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        _option("--where", "Keep only such rows, as in pathogen=RSV. Repeatable.", "COLUMN=VALUE"),
    ] = None
    date_format: Annotated[
        str | None, _option("--date-format", "How dates are written, as in %d/%m/%Y.", "FORMAT")
    ] = None
    counts: Annotated[
        str | None,
        _option(
            "--counts",
            "Whether counts are new or running totals. If they differ: confirmed=new,deaths=total.",
            "new|total",
        ),
    ] = None
    first_date: Annotated[
        str | None,
        _option("--first-date", "The first day's date, where days are numbered.", "DATE"),
    ] = None
    measure: Annotated[
        list[str] | None,
        _option(
            "--measure",
            "A government measure, as in 2020-03-24=Lockdown. Repeatable.",
            "DATE[=NAME]",
        ),
    ] = None
    no_repair: Annotated[bool, _option("--no-repair", "Keep the counts as published.")] = False
    refresh: Annotated[bool, _option("--refresh", "Download again, even if cached.")] = False

    def load(self, source: str) -> "Series":
        from calib.series.loading import load

        series = load(source, **self.keywords())
        _print_account(series.account)
        return series

    def load_places(self, source: str) -> "Iterator[tuple[str, Series | InputError]]":
        from calib.series.loading import load_places

        return _with_account(load_places(source, **self.keywords()))

    def keywords(self) -> dict[str, Any]:
        return {
            "place": self.place,
            "population": self.population,
            "start": self.start,
            "end": self.end,
            "columns": _settings("--column", self.column, "ROLE=NAME"),
            "where": _settings("--where", self.where, "COLUMN=VALUE"),
            "date_format": self.date_format,
            "counts": self.counts,
            "first_date": self.first_date,
            "measures": self.measure,
            "repair": not self.no_repair,
            "refresh": self.refresh,
        }


def _settings(flag: str, given: list[str] | None, example: str) -> dict[str, str]:
    settings: dict[str, str] = {}
    for setting in given or ():
        key, equals, value = setting.partition("=")
        if key in settings and (flag, key) == ("--column", "group"):
            value = f"{settings[key]},{value}"
        elif not equals or key in settings:
            raise InputError(
                f"Cannot use {flag} {setting}. Give each {example.partition('=')[0].lower()} "
                f"once, as {example}."
            )
        settings[key] = value
    return settings


def _print_account(lines: Sequence[str]) -> None:
    for line in lines:
        err.print(f"read: {line}", style="dim")


def _with_account(
    places: "Iterator[tuple[str, Series | InputError]]",
) -> "Iterator[tuple[str, Series | InputError]]":
    """Say how the first place was read, as all share their columns."""
    is_said = False
    for name, series in places:
        if not is_said and not isinstance(series, InputError):
            _print_account(series.account)
            is_said = True
        yield name, series


def print_repairs(series: "Series") -> None:
    """List each repair with its date, on stderr."""
    from calib.series.series import NOTE

    for repair in series.repairs:
        if repair.kind == NOTE:
            err.print(f"note: {repair.column}: {repair.message}", style="dim")
        else:
            err.print(f"repair: {repair.date} {repair.column}: {repair.message}", style="yellow")
