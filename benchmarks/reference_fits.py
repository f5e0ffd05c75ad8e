"""Write fits/: each study's reference fit, and their table. Run: make fits"""

import calib
from calib.calibration.references import FIT_FOLDERS, reference_folder
from calib.files import write_atomically

STUDIES = ("rio", "rio-state", "india", "kuwait")
_DRAWS = 100


FOLDER = reference_folder("reported")

_INTRODUCTION = f"""# Reference fits

These are the SIRDQ fits of each study, with and without a disease. They use the default settings
and {_DRAWS} draws, and are saved without the observed series. They come with calib, and a study's
name stands for one: `calib replay india` replays infections/india.json, and `india:reported`
replays india.json. `make fits` writes these files and this page, and a real-data test fails when
they go stale.

Rates are per day, and delays in days. A staged rate's estimate is its mean over the stages, and its
(A2) bounds cover all of them. The error is the sum of abs(fitted - observed) over the sum of
observed, on the running totals. Each file carries its own assumptions and warnings. All use the
Oxford COVID-19 Government Response Tracker (Hale et al. 2021, CC BY 4.0), whose index shapes the
stored action, and Google LLC's COVID-19 Community Mobility Reports.
"""


def reference_fit(study: str, kind: str = "reported") -> calib.Fit:
    series = calib.load(study)
    disease = None if kind == "reported" else series.context.disease
    return calib.fit(series, disease=disease, draws=_DRAWS)


def _section(fit: calib.Fit) -> str:
    symbols = {rate.name: rate.symbol for rate in fit.equations.rates} | {"r0": "R0"}
    errors = ", ".join(f"{name} {error:.1%}" for name, error in fit.diagnostics.errors.items())
    lines = [
        f"## {fit.title}: {'reported' if fit.disease is None else 'infections'}",
        "",
        f"{fit.fitted.date[0]} to {fit.fitted.date[-1]}. Error: {errors}.",
        f"Data: {fit.source.credit} ({fit.source.licence}).",
        "",
        "| | estimate | 95% interval | (A2) bounds | status |",
        "|---|---|---|---|---|",
    ]
    for name, item in (fit.parameters | {"r0": fit.r0}).items():
        box = "{:.3g} to {:.3g}".format(*fit.bounds[name]) if name in fit.bounds else ""
        interval, label = f"{item.lower:.3g} to {item.upper:.3g}", symbols.get(name, name)
        lines.append(f"| {label} | {item.estimate:.3g} | {interval} | {box} | {item.status} |")
    return "\n".join(lines) + "\n"


def page(fits: list[calib.Fit]) -> str:
    return "\n".join([_INTRODUCTION, *map(_section, fits)])


def main() -> None:
    fits = {(study, kind): reference_fit(study, kind) for study in STUDIES for kind in FIT_FOLDERS}
    for (study, kind), fit in fits.items():
        fit.save(reference_folder(kind) / f"{study}.json", observed=False)
    write_atomically(FOLDER / "README.md", page(list(fits.values())))


if __name__ == "__main__":
    main()
