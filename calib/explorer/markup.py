"""The page and its parts as HTML, in the report's style. Every value is escaped."""

import re
from functools import cache, partial
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from calib.display import wording
from calib.display.cautions import doubts
from calib.display.charts.chart import Panel
from calib.display.charts.inline_svg import panel_svgs
from calib.explorer import address, answer, charts, controls, downloads
from calib.version import __version__


def _svg(panel: Panel, name: str) -> Markup:
    return Markup(panel_svgs(panel, {}, name)[None])


def _held(pattern: str, text: str) -> str:
    """A browser complains of a value that its field cannot hold. The answer says what is wrong."""
    return text if re.fullmatch(pattern, text, re.ASCII) else ""


@cache
def _environment() -> Environment:
    loader = ChoiceLoader([PackageLoader("calib.explorer"), PackageLoader("calib.report")])
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.finalize = lambda value: wording.printable(value) if type(value) is str else value
    environment.filters |= {
        "as_number": partial(_held, r"-?(\d*\.)?\d+([eE][-+]?\d+)?"),
        "as_date": partial(_held, r"\d{4}-\d\d-\d\d"),
    }
    environment.globals |= {
        "version": __version__,
        "svg": _svg,
        "doubts": doubts,
        "wording": wording,
        "addresses": address,
        "answer": answer,
        "controls": controls,
        "charts": charts,
        "downloads": downloads,
    }
    return environment


def load_templates() -> None:
    """Now, so that answering a request reads no template."""
    environment = _environment()
    environment.auto_reload = False
    for name in environment.list_templates():
        environment.get_template(name)


def page_html(**values: Any) -> str:
    return _environment().get_template("explorer.html.jinja").render(**values)


def part_html(name: str, *values: Any) -> str:
    """One of the macros in results.html.jinja."""
    return str(getattr(_environment().get_template("results.html.jinja").module, name)(*values))
