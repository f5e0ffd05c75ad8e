"""What a chart says under the pointer. The script only finds the nearest point and shows it."""

import datetime as dt
import json
from collections.abc import Mapping

import numpy as np
from markupsafe import Markup

from calib.digits import number
from calib.display import wording
from calib.display.charts.chart import Key, Panel, Scale, Trace
from calib.display.charts.inline_svg import panel_svgs, trace_positions

_PLOT = Markup('<div class="plot" tabindex="0" data-readout="{}">{}</div>')
# As shares of the picture.
_LABEL_WIDTH, _LABEL_HEIGHT = 0.17, 0.055


def plots(
    panel: Panel, tags: Mapping[Key, str], name: str, drawn: Panel | None = None
) -> dict[Scale | None, Markup]:
    """The report's pictures of a panel, each with its values.

    `drawn` is the panel in the picture. It ends with the same traces, but may leave out bands.
    """
    svgs = panel_svgs(drawn := drawn or panel, tags, name)
    return {s: _PLOT.format(_readout(panel, s, drawn), Markup(svg)) for s, svg in svgs.items()}


def _readout(panel: Panel, scale: Scale | None, drawn: Panel) -> str:
    """Each trace's points as [across, down, heading, value], placed by shares of the picture."""
    placed = trace_positions(drawn, scale)[-len(panel.traces) :]
    traces = [
        {
            "label": wording.printable(trace.key.label),
            "colour": trace.key.look.colour,
            "points": [
                [round(at.real, 4), round(at.imag, 4), *_words(panel, trace, index)]
                for index, at in enumerate(positions.tolist())
                if np.isfinite(at)
            ],
        }
        for trace, positions in zip(panel.traces, placed, strict=True)
    ]
    return json.dumps({"dated": panel.start is not None, "traces": traces}, separators=(",", ":"))


def point_labels(panel: Panel) -> list[tuple[Key, float, float]]:
    """Where to name each single point: beside it, but below any name that it would cover."""
    traces = zip(panel.traces, trace_positions(panel, None), strict=True)
    points = [(t.key, complex(at[0])) for t, at in traces if len(at) == 1 and np.isfinite(at[0])]
    placed: list[tuple[Key, float, float]] = []
    for key, at in sorted(points, key=lambda point: point[1].imag):
        near = (down + _LABEL_HEIGHT for _, x, down in placed if abs(x - at.real) < _LABEL_WIDTH)
        placed.append((key, at.real, max([at.imag, *near])))
    return placed


def _words(panel: Panel, trace: Trace, index: int) -> tuple[str, str]:
    x, y = float(trace.x[index]), float(trace.y[index])
    value = _figure(y)
    if trace.band is not None:
        lower, upper = (_figure(float(end[index])) for end in trace.band)
        value += f" ({lower} to {upper})" if lower != upper else ""
    if panel.start is not None:
        return wording.day(panel.start + dt.timedelta(days=round(x))), value
    return f"{panel.x_label}: {_figure(x)}", value


def _figure(value: float) -> str:
    return "<0.001" if 0 < value < 0.001 else number(value)
