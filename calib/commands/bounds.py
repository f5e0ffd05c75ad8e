"""`calib bounds`: the box, the gains and their guarantees."""

from pathlib import Path
from typing import Annotated

import typer

from calib.commands.assignments import parse_ranges, parse_values
from calib.commands.console import print_result
from calib.commands.control_options import Bounds, Cap, Gains, SettingOptions, Start
from calib.commands.options import AsJson, output_option


def bounds(
    fit: Annotated[
        str,
        typer.Argument(metavar="FIT", help="A file written by `calib fit`, a study or a preset."),
    ],
    setting: SettingOptions,
    overrides: Bounds = None,
    gains: Gains = None,
    cap: Cap = None,
    start: Start = None,
    output: Annotated[
        list[Path] | None, output_option("FILE", "Write .json, .csv, .mat or .tex. Repeatable.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the (A2) bounds, each controller's gains, and what they guarantee."""
    from calib.calibration.fit_reader import read_fit
    from calib.design.assess_bounds import bounds as work_out
    from calib.design.bounds_sheet import as_record
    from calib.scenarios.presets import preset_names

    is_preset = fit in preset_names() and not Path(fit).is_file()
    sheet = work_out(
        fit if is_preset else read_fit(fit),
        bounds=parse_ranges(overrides, "--bound"),
        gains=parse_values(gains, "--set"),
        limits={} if cap is None else {"cap": cap},
        **vars(setting),
        start=start,
    )
    for path in output or ():
        sheet.save(path)
    print_result(sheet, as_record, as_json)
