"""The files in stored_b2af2c3, which that release wrote from the simulated example.

`python -m tests.compatibility.stored` made them, with that release on the path. Never edit them.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import calib

STORED = Path(__file__).with_name("stored_b2af2c3")
MODEL, DISEASE = STORED / "model.toml", STORED / "disease.toml"

_DATES = pd.date_range("2020-03-01", "2020-07-18")
_CLOSED = np.interp(
    range(len(_DATES)), [23, 25, 43, 45, 83, 85, 108, 110], [0, 4, 4, 8, 8, 5, 5, 7]
)
OPTIONS = {
    "reported": {},
    "infections": {"disease": "covid-19", "surveys": [("2020-06-01", 0.1, 0.05, 0.2)]},
    "infections_sird": {"disease": DISEASE, "model": "sird"},
    "infections_seir": {"disease": DISEASE, "model": "seir"},
    "indices": {
        "disease": DISEASE,
        "policy": pd.Series(10 * _CLOSED, _DATES),
        "mobility": pd.Series(-7 * _CLOSED, _DATES),
    },
    "own_model": {"model": MODEL},
    "own_model_infections": {"model": MODEL, "disease": DISEASE},
}
FORMAT_2 = {name: STORED / f"fit_{name}.json" for name in OPTIONS}

if __name__ == "__main__":
    for name, options in OPTIONS.items():
        fit = calib.fit(calib.load("example"), intervals="wald", draws=20, **options)
        fit.save(FORMAT_2[name], observed=name != "indices")
    fit = calib.read_fit(FORMAT_2["infections"])
    calib.frontier(fit, "smc", points=3).save(STORED / "frontier.json")
    calib.export(fit, STORED / "plant.mat")[1].unlink()
    calib.tune(fit, "smc").save(STORED / "tuned.toml")
