"""The sections of docs/validation.md that check the infections reading."""

from pathlib import Path

import calib
from benchmarks import backtests, hidden_coverage, yardsticks
from benchmarks.markdown import table
from calib.digits import number
from calib.uncertainty.estimates import Estimate

_OUTBREAKS = 100
_TOLD = {
    "policy": "a policy index",
    "dates": "the measures' dates",
    "nothing": "nothing",
    "deaths-alone": "dates, deaths alone",
}


def _with_ends(value: Estimate) -> str:
    return f"{value.estimate:.2f} ({value.lower:.2f} to {value.upper:.2f})"


def simulated() -> str:
    found = hidden_coverage.measure(list(_TOLD), _OUTBREAKS)
    rows = (
        (name, *(format(x, ".0%" if name.startswith(("holds", "conv")) else ".3f") for x in row))
        for name, row in found.iterrows()
    )
    return f"""## A world that is not the model

{_OUTBREAKS} outbreaks from `benchmarks/hidden_outbreaks.py`, fitted with
`--disease covid-19 --range fatality=0.004:0.014`. That world has two latent and two infectious
stages, chance, contacts that lag the policy and drift, a rising reporting share, and late, noisy
counts. The fit's constants were chosen on other seeds. Intervals are 95%. Ratios are medians, a
width is upper over lower, and Rt's error is the mean of abs(log) over the days.

{table(("the fit is told", *_TOLD.values()), rows)}
"""


def europe() -> str:
    dated, undated = yardsticks.europe(), yardsticks.europe(dated=False)
    rows = (
        (
            one.fit.title,
            f"{one.published.r0:.2f}",
            _with_ends(one.fit.r0),
            f"{one.fit.rt.estimate[-1]:.2f}",
            *(f"{round(x, -3):,.0f}" for x in (one.published.averted, one.averted)),
        )
        for one in dated
    )
    sums = [
        sum(c.averted for c in own) / sum(c.published.averted for c in own)
        for own in (dated, undated)
    ]
    header = ("country", "R0: published", "calib", "last Rt", "deaths averted: published", "calib")
    return f"""## Europe in spring 2020

JHU's counts to 2020-05-05, with the fatalities and first measures of Flaxman et al., Nature 584
(2020), beside their results.

{table(header, rows)}

Deaths averted sum to {sums[0]:.2f} of the published, or {sums[1]:.2f} with no date for the first
measure. Single countries differ by more, since deaths with no action grow exponentially with R0.
"""


def studies(data: Path) -> str:
    rows = []
    for study in backtests.STUDIES:
        fit = calib.fit(calib.load(study), disease="covid-19")
        none = calib.replay(fit, "none")["none"].outcomes["deaths"]
        has_peer = study in ("india", "kuwait")
        rows.append(
            (
                f"`{study}`",
                _with_ends(fit.r0),
                f"{fit.infections.estimate[-1] / fit.population:.1%}",
                "{} ({} to {})".format(
                    *(number(round(x, -2)) for x in (none.estimate, none.lower, none.upper))
                ),
                *(f"{fit.diagnostics.errors[name]:.1%}" for name in ("confirmed", "deaths")),
                f"{yardsticks.gap_to_trackingr(fit, data):.3f}" if has_peer else "",
            )
        )
    header = (
        "study",
        "R0",
        "infected",
        "deaths with no action",
        "error: confirmed",
        "deaths",
        "Rt's gap",
    )
    left_out = (
        (f"`{study}`", f"{share:.1%}", f"{share * ratio:.1%}")
        for study in ("india", "rio")
        for share, ratio in [yardsticks.left_out_survey(study)]
    )
    return f"""## The four studies

Deaths are reported deaths. Rt's gap is the mean absolute difference from TrackingR's estimate from
April 2020 on, with ours moved ten days to its dates of report.

{table(header, rows)}

The last antibody survey, predicted by a fit that was not given it:

{table(("study", "surveyed", "predicted"), left_out)}
"""


def ebola(data: Path) -> str:
    rows = (
        (name, f"{yardsticks.EBOLA[name][0]:.2f}", _with_ends(fit.r0))
        for name, fit in yardsticks.ebola(data).items()
    )
    return f"""## Ebola in 2014

`--disease ebola --model seir`, beside the SEIR fits of Althaus, PLoS Currents 6 (2014).

{table(("country", "R0: Althaus", "calib"), rows)}
"""


def forecasts() -> str:
    rows, places = [], backtests.places()
    for reading, disease in (("reported", None), ("infections", "covid-19")):
        scores = backtests.scores(places, disease=disease)
        for target, own in scores.groupby("target"):
            found = backtests.summarise(own, ["weeks_ahead"])
            cells = (f"{row.relative:.2f} ({row.inside_90:.0%})" for row in found.itertuples())
            rows.append((target, reading, *cells))
    return f"""## Forecasts under both readings

The [backtests](uncertainty.md#backtests) on 14 real series. Each cell is the score relative to the
baseline, where lower is better, and how often the 90% interval held.

{table(("target", "reading", "1 week ahead", "2", "3", "4"), sorted(rows))}
"""


def sections(data: Path) -> list[str]:
    return [simulated(), europe(), studies(data), ebola(data), forecasts()]
