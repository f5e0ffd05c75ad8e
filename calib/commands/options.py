"""How options are declared and shared, and those that commands of every kind take."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str, text: str, *names: str, panel: str | None = None, **more: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, **more)


def flag(name: str, text: str, *short: str, panel: str | None = None) -> Any:
    return typer.Option(name, *short, help=text, rich_help_panel=panel)


def output_option(metavar: str, text: str) -> Any:
    return option(metavar, text, "--output", "-o")


def plot_option(text: str) -> Any:
    return option("FILE", f"{text} .png, .svg or .pdf.", callback=_check_ending)


def _check_ending(path: Path | None) -> Path | None:
    """While the options are read, so that a wrong ending does not waste the computation."""
    if path is not None:
        from calib.display.charts.figures import figure_format

        figure_format(path)
    return path


AsJson = Annotated[bool, flag("--json", "Print JSON instead of tables.")]
FitFile = Annotated[
    str, typer.Argument(metavar="FIT", help="A file written by `calib fit`, or a study's name.")
]

_figure = functools.partial(option, panel="Figure")


@dataclass(frozen=True)
class PlotOptions:
    """These shape a figure for a paper."""

    panel: Annotated[
        list[str] | None,
        _figure("NAME", "Draw this panel: a word of its title, or its number. Repeatable."),
    ] = None
    size: Annotated[str | None, _figure("WIDTHxHEIGHT", "In inches, as in 3.5x2.5.")] = None
    title: Annotated[str | None, _figure("TEXT", 'The title, or "" for none.')] = None

    def draw(self, result: Any, path: Path | None, **more: Any) -> None:
        """Save the result's figure, if one was asked for."""
        if path is not None:
            result.plot(path, panels=self.panel, size=self.size, title=self.title, **more)


def option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass parameter, and hand the command the dataclass.

    Fields are annotated as typer parameters are, and their names must be unique in the command.
    """

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        _call(command, values)

    parameters = list(_flattened(command))
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def _flattened(function: Any) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(function).parameters.values():
        if is_dataclass(parameter.annotation):
            yield from _flattened(parameter.annotation)
        else:
            yield parameter.replace(kind=parameter.KEYWORD_ONLY)


def _call(function: Any, values: Mapping[str, Any]) -> Any:
    arguments = {
        name: _call(own.annotation, values) if is_dataclass(own.annotation) else values[name]
        for name, own in inspect.signature(function).parameters.items()
    }
    return function(**arguments)
