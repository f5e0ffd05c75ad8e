from dataclasses import dataclass, replace
from pathlib import Path

import pytest

import calib

QUICK = {"intervals": "wald", "draws": 40}


@dataclass(frozen=True)
class Written:
    analysis: object
    folder: Path

    @property
    def report(self):
        return self.folder / "report.html"


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The example study under every model, with profiles and every table."""
    output = tmp_path_factory.mktemp("example")
    (analysis,) = calib.run("example", output, draws=40, tables=["csv", "latex"])
    return Written(analysis, output / analysis.name)


@pytest.fixture(scope="session")
def hostile_names():
    return ("<script>alert(1)</script>", "=1+1", "../x", "$x_{")


@pytest.fixture(scope="session")
def hostile(tmp_path_factory, hostile_names):
    """Two studies whose names clash, and whose text is made of markup, a formula and a path."""
    series = calib.load("example", end="2020-06-30")
    measures = (replace(m, name=n) for m, n in zip(series.measures, hostile_names, strict=True))
    series = replace(
        series,
        name="../x",
        title=" ".join(hostile_names[1:] + hostile_names[:1]),
        measures=tuple(measures),
        source=replace(series.source, name="-x.csv", place=hostile_names[0]),
    )
    output = tmp_path_factory.mktemp("hostile") / "out"
    analyses = calib.run(
        [series, replace(series, name="X", title="=1+1\x00")],
        output,
        model="sird",
        controller="input-output",
        tables=["csv", "latex"],
        **QUICK,
    )
    return [Written(analysis, output / analysis.name) for analysis in analyses]
