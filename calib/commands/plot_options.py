"""The options that shape a figure for a paper."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer


def _option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Figure")


@dataclass(frozen=True)
class PlotOptions:
    panel: Annotated[
        list[str] | None,
        _option("Draw this panel: a word of its title, or its number. Repeatable.", "NAME"),
    ] = None
    size: Annotated[str | None, _option("In inches, as in 3.5x2.5.", "WIDTHxHEIGHT")] = None
    title: Annotated[str | None, _option('The title, or "" for none.', "TEXT")] = None

    def keywords(self) -> dict[str, Any]:
        """The same choices as arguments of a result's `plot`."""
        return {"panels": self.panel, "size": self.size, "title": self.title}
