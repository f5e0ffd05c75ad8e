"""`calib export`: a fitted plant for MATLAB, Octave or another tool."""

from pathlib import Path
from typing import Annotated

import typer

from calib.commands.console import err
from calib.commands.control_options import FitFile


def export(
    fit: FitFile,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="NAME.mat, which comes with the function NAME_rhs.m, or NAME.json.",
        ),
    ],
) -> None:
    """Write the fitted plant, its draws and its linearisations for MATLAB or Octave."""
    from calib.calibration.fit_reader import read_fit
    from calib.design.plant_files import export as write

    written = write(read_fit(fit), output)
    err.print(f"Wrote {' and '.join(map(str, written))}.", style="dim")
    if len(written) > 1:
        err.print(
            f"In MATLAB or Octave, `help {written[1].stem}` shows how to run it.", style="dim"
        )
