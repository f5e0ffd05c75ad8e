"""SIRDQ with a hospital: fit it in both readings, and find the most beds in use."""

import calib

hospital = calib.Model(
    "hospital",
    flows={
        "S -> I": "alpha * S * I",
        "S -> Q": "u * S",
        "Q -> S": "beta * S * Q",
        "I -> R": "lambda1 * I",
        "I -> D": "lambda2 * I",
        "I -> H": "admission * I",
        "H -> R": "discharge * H",
    },
    rates={"admission": (0.004, 0.008), "discharge": 1 / 12},
)

series = calib.load("example")
for disease in (None, "covid-19"):
    fit = calib.fit(series, model=hospital, disease=disease, draws=40)
    beds = calib.replay(fit, "history")["history"].people["H"].max()
    print(f"{disease or 'reported'}: R0 {fit.r0.estimate:.2f}, at most {beds:,.0f} beds")
