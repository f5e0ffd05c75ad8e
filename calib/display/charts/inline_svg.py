"""A panel as SVG that can sit among others in one page."""

import io
import re
import warnings
from collections.abc import Mapping
from xml.etree import ElementTree

from matplotlib.figure import Figure

from calib.display.charts.chart import SCALES, Key, Panel, Scale
from calib.display.charts.drawing import PANEL_INCHES, draw, house_style, set_y_scale

_LONG_DECIMAL = re.compile(r"(\.\d)\d+")
_GEOMETRY = ("d", "x", "y")
_ROW_INCHES = 0.24


def panel_svgs(panel: Panel, tags: Mapping[Key, str], name: str) -> dict[Scale | None, str]:
    """The panel on each scale that the reader may choose, or under None if there is no choice.

    `name` must be unique in the page. Each tag becomes a class.
    """
    svgs: dict[Scale | None, str] = {}
    with house_style(), warnings.catch_warnings():
        # Text stays text here, so the browser's fonts draw the letters that matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _sized_for(panel)
        draw(figure.axes[0], panel, SCALES[0], tags)
        for scale in SCALES if panel.y_scale is None else (None,):
            if scale is not None:
                set_y_scale(figure.axes[0], panel, scale)
            stream = io.StringIO()
            figure.savefig(stream, format="svg", transparent=True)
            prefix = f"{name}-{scale or 'only'}-"
            svgs[scale] = _embeddable(stream.getvalue(), panel, set(tags.values()), prefix)
    return svgs


def _sized_for(panel: Panel) -> Figure:
    """Fixed margins and labels line the panels up, and spare matplotlib from measuring them."""
    width, height = PANEL_INCHES
    if panel.rows:
        height = _ROW_INCHES * (len(panel.rows) + 4) + 0.1 * sum(len(r) > 22 for r in panel.rows)
    left, bottom, top = (1.65 if panel.rows else 0.88), 0.5, 0.18
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes(
        (left / width, bottom / height, 0.95 - left / width, 1 - (bottom + top) / height)
    )
    inner_width, inner_height = axes.bbox.width / figure.dpi, axes.bbox.height / figure.dpi
    axes.xaxis.set_label_coords(0.5, -0.3 / inner_height)
    axes.yaxis.set_label_coords(-0.54 / inner_width, 0.5)
    return figure


def _embeddable(svg: str, panel: Panel, tags: set[str], prefix: str) -> str:
    root = ElementTree.fromstring(svg)
    for parent in list(root.iter()):
        parent.tag = parent.tag.rpartition("}")[2]
        # matplotlib's style sheet selects "*", which would reach the whole page.
        parent[:] = [c for c in parent if not c.tag.endswith(("metadata", "style"))]
    for element in root.iter():
        element.attrib = _attributes(element.attrib, tags, prefix)
        element.tail = None
        if element.tag != "text":
            element.text = None
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": panel.title}
    return ElementTree.tostring(root, encoding="unicode")


def _attributes(given: Mapping[str, str], tags: set[str], prefix: str) -> dict[str, str]:
    kept = {}
    for name, value in given.items():
        if name == "id" and value in tags:
            kept["class"] = value
        elif name == "id":
            kept[name] = prefix + value
        elif name.endswith("href"):
            kept["href"] = f"#{prefix}{value[1:]}"
        elif name in _GEOMETRY:
            kept[name] = " ".join(_LONG_DECIMAL.sub(r"\1", value).split()).replace(" L ", " ")
        elif name == "style":
            kept[name] = re.sub(r"font-family: [^;]*;? ?", "", value)
        else:
            kept[name] = value.replace("url(#", f"url(#{prefix}")
    return kept
