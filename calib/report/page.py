"""Sections as one HTML file. It has no script and asks for nothing: its switches are CSS."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from calib.display.charts.chart import Chart
from calib.display.charts.inline_svg import panel_svgs
from calib.display.charts.svg_paths import markers
from calib.display.tables.table import without_blank_columns, without_repeats
from calib.display.wording import model_title, printable
from calib.report.blocks import Section, flattened
from calib.version import __version__


def _cleaned(value: Any) -> Any:
    return printable(value) if type(value) is str else value


def _figure_parts(chart: Chart) -> dict[str, Any]:
    tags = {key: f"key{index}" for index, key in enumerate(chart.keys) if key.is_switch}
    panels = [
        (panel, {scale: Markup(svg) for scale, svg in svgs.items()})
        for index, panel in enumerate(chart.panels)
        for svgs in [panel_svgs(panel, tags, f"{chart.name}-{index}")]
    ]
    return {"tags": tags, "panels": panels}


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
        "filled": lambda table: without_repeats(without_blank_columns(table)),
        "model_title": model_title,
        "marker_path": lambda look: markers(np.zeros(1, complex), look.marker, look.width),
        "figure_parts": _figure_parts,
    }
    return environment


def render(template: str, sections: Sequence[Section], **values: Any) -> str:
    blocks = (block for section in sections for block in flattened(section.blocks))
    most_keys = max((len(block.keys) for block in blocks if isinstance(block, Chart)), default=0)
    page = templates().get_template(template)
    return page.render(sections=sections, most_keys=most_keys, **values)
