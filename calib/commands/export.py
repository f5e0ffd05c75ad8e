"""`calib export`: a fitted plant for MATLAB, Octave or another tool."""

from pathlib import Path
from typing import Annotated

from calib.commands.console import tell
from calib.commands.options import FitFile, output_option


def export(
    fit: FitFile,
    output: Annotated[
        Path,
        output_option("FILE", "NAME.mat, which comes with the function NAME_rhs.m, or NAME.json."),
    ],
) -> None:
    """Write the fitted plant, its draws and its linearisations for MATLAB or Octave."""
    from calib.calibration.fit_reader import read_fit
    from calib.design.plant_files import export as write

    written = write(read_fit(fit), output)
    tell(f"Wrote {' and '.join(map(str, written))}.")
    if len(written) > 1:
        tell(f"In MATLAB or Octave, `help {written[1].stem}` shows how to run it.")
