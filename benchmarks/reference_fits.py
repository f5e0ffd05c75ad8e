"""Write fits/: each study's reference fit, and their table. Run: make fits"""

from pathlib import Path

import calib
from calib.files import write_atomically
from calib.models.all_models import get_model

FOLDER = Path(__file__).parents[1] / "fits"
STUDIES = ("rio", "rio-state", "india", "kuwait")
_DRAWS = 100

_INTRODUCTION = f"""# Reference fits

The SIRDQ fit of each study, with default settings and {_DRAWS} draws, saved without the observed
series. `calib replay fits/india.json` works with no data and no network. `make fits` writes these
files and this page, and a real-data test fails when they go stale.

Rates are per day. A staged rate's estimate is its mean over the stages, and its (A2) bounds cover
all of them. The error is the sum of abs(fitted - observed) over the sum of observed, on the running
totals. Each file carries its own assumptions and warnings.
"""


def reference_fit(study: str) -> calib.Fit:
    return calib.fit(calib.load(study), draws=_DRAWS)


def _section(fit: calib.Fit) -> str:
    symbols = {rate.name: rate.symbol for rate in get_model(fit.model).rates} | {"r0": "R0"}
    errors = ", ".join(f"{name} {error:.1%}" for name, error in fit.diagnostics.errors.items())
    lines = [
        f"## {fit.name}: {fit.title}",
        "",
        f"{fit.fitted.date[0]} to {fit.fitted.date[-1]}. Error: {errors}.",
        f"Data: {fit.source.credit} ({fit.source.licence}).",
        "",
        "| | estimate | 95% interval | (A2) bounds | status |",
        "|---|---|---|---|---|",
    ]
    for name, item in (fit.parameters | {"r0": fit.r0}).items():
        box = "{:.3g} to {:.3g}".format(*fit.bounds[name]) if name in fit.bounds else ""
        interval = f"{item.lower:.3g} to {item.upper:.3g}"
        lines.append(
            f"| {symbols[name]} | {item.estimate:.3g} | {interval} | {box} | {item.status} |"
        )
    return "\n".join(lines) + "\n"


def page(fits: list[calib.Fit]) -> str:
    return "\n".join([_INTRODUCTION, *map(_section, fits)])


def main() -> None:
    fits = [reference_fit(study) for study in STUDIES]
    for fit in fits:
        fit.save(FOLDER / f"{fit.name}.json", observed=False)
    write_atomically(FOLDER / "README.md", page(fits))
    india = fits[STUDIES.index("india")]
    replay = calib.replay(india, "smc", start="2020-07-01")
    replay.plot(FOLDER.parent / "docs" / "india.png", scale="log")


if __name__ == "__main__":
    main()
