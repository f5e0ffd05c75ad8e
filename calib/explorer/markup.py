"""The pages and their parts as HTML, in the report's style. Every value is escaped."""

import re
from functools import cache, partial
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader

from calib.display import wording
from calib.display.cautions import doubts
from calib.display.tables.first_screen import rates_table
from calib.explorer import address, answer, charts, data_form, downloads, pointer, refusals, uploads
from calib.models.all_models import MODELS
from calib.report.page import templates as report_templates
from calib.series.series import NOTE
from calib.sources.diseases import disease_names, read_disease
from calib.sources.studies import descriptor_path, read_study, study_names


def _held(pattern: str, text: str) -> str:
    """A browser complains of a value that its field cannot hold. The answer says what is wrong."""
    return text if re.fullmatch(pattern, text, re.ASCII) else ""


@cache
def _environment() -> Environment:
    loader = ChoiceLoader([PackageLoader("calib.explorer"), PackageLoader("calib.report")])
    environment = report_templates().overlay(loader=loader)
    environment.filters = environment.filters | {
        "in_page_words": refusals.in_page_words,
        "as_number": partial(_held, r"-?(\d*\.)?\d+([eE][-+]?\d+)?"),
        "as_date": partial(_held, r"\d{4}-\d\d-\d\d"),
    }
    environment.globals = environment.globals | {
        "panel_svgs": pointer.plots,
        "point_labels": pointer.point_labels,
        "doubts": doubts,
        "rates_table": rates_table,
        "wording": wording,
        "addresses": address,
        "answer": answer,
        "FURTHER_FILES": data_form.FURTHER_FILES,
        "charts": charts,
        "downloads": downloads,
        "refusals": refusals,
        "uploads": uploads,
        "NOTE": NOTE,
        "MODELS": MODELS,
        "STUDIES": {name: read_study(descriptor_path(name)) for name in study_names()},
        "DISEASES": {name: read_disease(name) for name in disease_names()},
    }
    return environment


def page_html(page: str, **values: Any) -> str:
    return _environment().get_template(f"{page}.html.jinja").render(**values)


def part_html(name: str, *values: Any) -> str:
    """One of the macros in parts.html.jinja."""
    return str(getattr(_environment().get_template("parts.html.jinja").module, name)(*values))
