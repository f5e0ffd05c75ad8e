"""Sections as one HTML file. It has no script and asks for nothing: its switches are CSS."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from calib.display.charts.chart import Chart
from calib.display.charts.inline_svg import panel_svgs
from calib.display.charts.svg_paths import markers
from calib.display.tables.table import for_reading
from calib.display.wording import model_title, printable
from calib.report.blocks import Section, flattened
from calib.version import __version__


def _cleaned(value: Any) -> Any:
    return printable(value) if type(value) is str else value


@cache
def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("calib.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_cleaned,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals |= {
        "version": __version__,
        "kind_of": lambda block: type(block).__name__,
        "filled": for_reading,
        "model_title": model_title,
        "marker_path": lambda look: markers(np.zeros(1, complex), look.marker, look.width),
        "panel_svgs": panel_svgs,
    }
    return environment


def render(template: str, sections: Sequence[Section], **values: Any) -> str:
    charts = (block for block in flattened(sections) if isinstance(block, Chart))
    most_keys = max((len(chart.keys) for chart in charts), default=0)
    page = templates().get_template(template)
    return page.render(sections=sections, most_keys=most_keys, **values)
