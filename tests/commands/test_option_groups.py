from dataclasses import dataclass
from typing import Annotated

import typer
from typer.testing import CliRunner

from calib.commands.options import option_groups
from calib.commands.source_options import SourceOptions


@dataclass(frozen=True)
class Tuning:
    level: Annotated[float, typer.Option("--level")] = 0.95


def test_a_command_receives_each_group_whole():
    app, received = typer.Typer(), []

    @app.command()
    @option_groups
    def command(name: str, source: SourceOptions, tuning: Tuning, quiet: bool = False) -> None:
        received.extend((name, source, tuning, quiet))

    CliRunner().invoke(app, ["rio", "--level", "0.9", "--no-repair", "--column", "date=Dia"])
    assert received == [
        "rio",
        SourceOptions(column=["date=Dia"], no_repair=True),
        Tuning(0.9),
        False,
    ]
