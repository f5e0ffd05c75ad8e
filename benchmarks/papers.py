"""Writes docs/papers.md: the control papers' figures beside calib's.

Run: python -m benchmarks.papers, with CALIB_DATA set.
"""

import datetime as dt
import logging
from pathlib import Path

import calib
from benchmarks.markdown import table
from calib.digits import number
from calib.files import write_atomically
from calib.models.seir_equilibria import equilibria
from calib.scenarios.presets import preset_epidemic

PAGE = Path(__file__).parent.parent / "docs" / "papers.md"

# Label, controller, delay, u, and the paper's peak, deaths and final action where it gives them.
KUWAIT_CASES = (
    ("no action", "none", None, None, ("13,173", "810", "")),
    ("u 1% from day 28", "constant", 28, 0.01, ("10,145", "762", "")),
    ("u 4% from day 28", "constant", 28, 0.04, ("3,945", "560", "")),
    ("u 7% from day 28", "constant", 28, 0.07, ("825", "274", "")),
    ("u 10% from day 28", "constant", 28, 0.10, ("63", "24", "")),
    ("u 4% from week 14", "constant", 98, 0.04, ("", "706", "")),
    ("u 7% from week 9", "constant", 63, 0.07, ("", "364", "")),
    ("`input-output` from week 7", "input-output", 49, None, ("491", "52", "12.2%")),
    ("`input-output` from week 9", "input-output", 63, None, ("1,908", "187", "9.7%")),
    ("`input-output` from week 11", "input-output", 77, None, ("5,763", "465", "4.9%")),
    ("`input-output` from week 13", "input-output", 91, None, ("12,328", "753", "0%")),
)
KUWAIT_RATES = {
    20: (0.18311, 0.01363, 0.00435),
    40: (0.14507, 0.03524, 0.00215),
    60: (0.12943, 0.02308, 0.00156),
    80: (0.13963, 0.04158, 0.00137),
    100: (0.13399, 0.03576, 0.00154),
    116: (0.15188, 0.05501, 0.00099),
}


def rio() -> str:
    controllers = ["smc", "super-twisting"]
    runs = [
        *calib.simulate("rio-paper", controllers, sweep="tau"),
        *calib.simulate("rio-paper", "smc", limits={"measurement": "counts"}),
    ]
    labels = [*(run.label for run in runs[:-1]), "smc on the daily estimate of Rt"]
    outcomes = table(
        ("run", "Rt reaches 0.5 on day", "peak I", "deaths", "mean u, last 20 days", "final Q/N"),
        (
            (
                label,
                *(f"{value:.4g}" for value in (run.reach_day, run.peak_infected, run.deaths)),
                f"{run.paths['action'].estimate[-20:].mean():.3f}",
                f"{run.paths['quarantined_share'].estimate[-1]:.3f}",
            )
            for label, run in zip(labels, runs, strict=True)
        ),
    )
    claims = {claim.key: claim.value for claim in calib.bounds("rio-paper").controllers[0].claims}
    differences = table(
        ("subject", "paper", "calib", "reason"),
        (
            (
                "steady isolation",
                "about 40%",
                f"u {claims['steady_action']:.1%}, Q/N {claims['steady_share']:.1%}",
                "The paper's figure is the action. Far more people than that are in quarantine.",
            ),
            (
                "`smc` reaching time",
                f"{claims['paper_reach_time']:,.0f} days by its formula",
                f"{claims['reach_time']:.2f} days, proved",
                "The formula needs S/N near 1, and counts only δ as driving the error down.",
            ),
            (
                "deaths on the daily estimate",
                "more than on measured Rt",
                f"{runs[-1].deaths:.3g} against {runs[0].deaths:.3g}",
                "It depends on the first day, before any count exists. calib assumes the worst "
                "R0 in the box, and so acts at once.",
            ),
        ),
    )
    return f"""## Rio: SIRDQ and the sliding modes

Santos, Rodrigues and Oliveira, J. Control Autom. Electr. Syst. 33:63-77 (2022). Preset `rio-paper`.

{outcomes}

{differences}

Where calib reads the paper in a particular way:

- The lower branch of `smc` is the worst-case one, `-hi(α) + lo(β) - δ`.
- The side condition δ + α < β fails for the paper's own bounds, and is not enforced.
- The conference version prints R' and D' with minus signs, which is a misprint.
- The paper's P and W for super-twisting belong to a matrix with -k2 where it prints -k2/2.
"""


def kuwait() -> str:
    rows = []
    for label, controller, delay, u, (peak, deaths, action) in KUWAIT_CASES:
        settings = {} if u is None else {"u": u}
        run = calib.simulate("kuwait-paper", controller, delay=delay, settings=settings)[0]
        ours = f"{run.peak_infected:,.0f}", f"{run.deaths:,.0f}", f"{run.final_action:.1%}"
        rows.append((label, peak, ours[0], deaths, ours[1], action, ours[2]))
    header = ("case", "peak: paper", "calib", "deaths: paper", "calib", "final u: paper", "calib")
    return f"""## Kuwait: SIRD and feedback linearisation

The Kuwait feedback-linearisation study, on the rates of Sedaghat et al. (2020). Preset
`kuwait-paper`. Peaks are of I alone.

{table(header, rows)}

- The paper states neither I(0), k0 nor the day on which a constant u starts. The preset infers 5,
  0.033 and day 28. Under u 10% and `input-output` the peak is I on the day that the action
  starts, so the gaps there amount to a start that differs by less than four days.
- As printed, its equations lose the isolated. calib keeps them in a compartment J, where they
  recover and die at the usual rates, since only that gives the paper's deaths.
- Its `input-state` result, 757 deaths, cannot be checked, because its gains are not given.
"""


def kuwait_rates() -> str:
    rows = []
    for days, paper in KUWAIT_RATES.items():
        end = dt.date(2020, 2, 24) + dt.timedelta(days=days - 1)
        fit = calib.fit(
            calib.load("kuwait", population=50_000, end=end),
            model="sird",
            rates="constant",
            fit_on="totals",
            fix={"initial_infected": 5},
            intervals="wald",
        )
        ours = [fit.parameters[name].estimate for name in ("alpha", "lambda1", "lambda2")]
        cells = (
            (f"{theirs:.5f}", f"{own:.5f} ({own / theirs - 1:+.1%})")
            for theirs, own in zip(paper, ours, strict=True)
        )
        rows.append((str(days), *(cell for pair in cells for cell in pair)))
    header = ("days", "α: paper", "calib", "λ1: paper", "calib", "λ2: paper", "calib")
    return f"""### Its fitted rates

Least squares on JHU's running totals for the first days from 2020-02-24, with N 50,000 and I(0) 5.

{table(header, rows)}

The paper's λ2 does not follow from these data: Kuwait had no death in the first 40 days. Its N is
an effective size; the census gives 4,270,563.
"""


def india() -> str:
    city = preset_epidemic("india-paper")
    alphas = [preset_epidemic("india-paper", {"r0": r0}).nominal["alpha"] for r0 in (1.5, 3.5)]
    free, acted = (equilibria(city.nominal, u)[-1] for u in (0, 1000))
    held = calib.simulate("india-paper", "reaching-law")[0]
    exposed, infected = (held.people[name][-1] / city.best.population for name in "EI")
    millions = city.best.population / 1e6
    rows = (
        ("α for R0 1.5 and 3.5", "0.5464, 1.2750", "{:.4f}, {:.4f}".format(*alphas), ""),
        (
            "endemic E, I with u 0",
            "0.36, 0.186",
            f"{free.exposed:.4g}, {free.infected:.4g}",
            "The paper's table and text swap σ and γ, and its levels follow from neither. "
            "calib's are the closed forms.",
        ),
        (
            "endemic E, I in millions with u 1000",
            "not comparable",
            f"{number(acted.exposed * millions)}, {number(acted.infected * millions)}",
            "The paper shows u as a percentage of a scale that it does not state.",
        ),
        (
            "held by `reaching-law`: E, I, R0/(1 + u I²)",
            "0.01, 0.0052, 1.01",
            ", ".join(map(number, (exposed, infected, free.r0 * (1 - held.final_action)))),
            "At rest I = σ E / (γ + μ), whatever the controller.",
        ),
    )
    return f"""## India: SEIR and the reaching law

Rohith and Devika, Nonlinear Dynamics 101:2013-2026 (2020). Preset `india-paper`, the paper's city.

{table(("check", "paper", "calib", "reason"), rows)}
"""


def page() -> str:
    opening = """# The control papers

calib's models and [controllers](controllers.md) come from three papers, and `calib simulate` runs
the example of each. Where a paper disagrees with its own equations, calib follows the equations.
`python -m benchmarks.papers` writes this page.
"""
    return "\n".join((opening, rio(), kuwait(), kuwait_rates(), india()))


if __name__ == "__main__":
    logging.getLogger("calib").setLevel(logging.ERROR)
    print(f"Wrote {write_atomically(PAGE, page())}")
