"""The options that every command with a SOURCE takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calib.commands.console import err, tell
from calib.commands.options import flag, option
from calib.errors import InputError

if TYPE_CHECKING:
    from calib.series.series import Repair, Series

SOURCE_HELP = (
    "A study (see `calib datasets`), an open-data name such as jhu:Chile, a file, a URL, or - for "
    "standard input."
)
Source = Annotated[str, typer.Argument(help=SOURCE_HELP)]

_source = partial(option, panel="Source")
_source_flag = partial(flag, panel="Source")


@dataclass(frozen=True)
class SourceOptions:
    place: Annotated[str | None, _source("NAME", "One place of several, or all for their sum.")] = (
        None
    )
    population: Annotated[
        float | None, _source("N", "People in the place, if the source lacks it.")
    ] = None
    start: Annotated[str | None, _source("DATE", "First day, as YYYY-MM-DD.")] = None
    end: Annotated[str | None, _source("DATE", "Last day, as YYYY-MM-DD.")] = None
    column: Annotated[
        list[str] | None,
        _source("ROLE=NAME", "What a column holds, as in confirmed=Positives. Repeatable."),
    ] = None
    where: Annotated[
        list[str] | None,
        _source("COLUMN=VALUE", "Keep only such rows, as in pathogen=RSV. Repeatable."),
    ] = None
    date_format: Annotated[
        str | None, _source("FORMAT", "How dates are written, as in %d/%m/%Y.")
    ] = None
    counts: Annotated[
        str | None,
        _source(
            "new|total",
            "Whether counts are new or running totals. If they differ: confirmed=new,deaths=total.",
        ),
    ] = None
    first_date: Annotated[
        str | None, _source("DATE", "The first day's date, where days are numbered.")
    ] = None
    measure: Annotated[
        list[str] | None,
        _source("DATE[=NAME]", "A government measure, as in 2020-03-24=Lockdown. Repeatable."),
    ] = None
    no_repair: Annotated[bool, _source_flag("--no-repair", "Keep the counts as published.")] = False
    refresh: Annotated[bool, _source_flag("--refresh", "Download again, even if cached.")] = False

    def load(self, source: str) -> "Series":
        from calib.series.loading import load

        series = load(source, **self.keywords())
        print_account(series)
        return series

    def keywords(self) -> dict[str, Any]:
        """The same choices as arguments of `calib.load`."""
        keywords = dict(vars(self))
        keywords["columns"] = _settings("--column", keywords.pop("column"), "ROLE=NAME")
        keywords["where"] = _settings("--where", self.where, "COLUMN=VALUE")
        keywords["measures"] = keywords.pop("measure")
        keywords["repair"] = not keywords.pop("no_repair")
        return keywords


def _settings(name: str, given: list[str] | None, example: str) -> dict[str, str]:
    settings: dict[str, str] = {}
    for setting in given or ():
        key, equals, value = setting.partition("=")
        if key in settings and (name, key) == ("--column", "group"):
            value = f"{settings[key]},{value}"
        elif not equals or key in settings:
            raise InputError(
                f"Cannot use {name} {setting}. Give each {example.partition('=')[0].lower()} "
                f"once, as {example}."
            )
        settings[key] = value
    return settings


def print_account(series: "Series") -> None:
    for line in series.account:
        tell(f"read: {line}")


def print_repairs(repairs: "Iterable[Repair]") -> None:
    """List each repair with its date, on stderr."""
    from calib.series.series import NOTE

    for repair in repairs:
        if repair.kind == NOTE:
            tell(f"note: {repair.column}: {repair.message}")
        else:
            err.print(f"repair: {repair.date} {repair.column}: {repair.message}", style="yellow")
