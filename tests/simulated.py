"""Small series with known truth, made without the product's own equations."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import calib
from benchmarks import outbreaks


def table(confirmed, **others):
    dates = pd.date_range("2020-03-01", periods=len(confirmed))
    return pd.DataFrame({"date": dates, "confirmed": confirmed, **others})


class Outbreak:
    """One SIRDQ outbreak from the benchmark's generator."""

    def __init__(self, seed=3, noise="reporting", days=140):
        rng = np.random.default_rng(seed)
        self.truth = truth = outbreaks.draw_truth(rng, days)
        self.table = outbreaks.reported(outbreaks.true_path(truth, noise, rng), noise, rng)
        self.action = outbreaks.action_table(truth)
        self.rates = {
            "alpha": truth.alpha,
            "beta": truth.beta,
            "lambda1": truth.lambda1[0],
            "lambda2": truth.lambda2[0],
        }

    def load(self, changed=None):
        return calib.load(
            self.table if changed is None else changed, population=self.truth.population
        )

    def fit(self, changed=None, **options):
        """With the action known, constant rates and no draws, unless told otherwise."""
        usual = {"action": self.action, "rates": "constant", "draws": 0}
        return calib.fit(self.load(changed), **(usual | options))


def slopes(model, x, u, p):
    """The published equations, in shares. Every state is S, I, R, D, then Q, J or E."""
    s, i, r, _, other = x
    alpha, lambda1, lambda2 = p["alpha"], p["lambda1"], p["lambda2"]
    gamma = lambda1 + lambda2
    if model == "sirdq":
        back = p["beta"] * s * other - u * s
        return [-alpha * s * i + back, (alpha * s - gamma) * i, lambda1 * i, lambda2 * i, -back]
    if model == "sird":
        ill = i + other
        growth = alpha * s - gamma - u
        return [-alpha * s * i, growth * i, lambda1 * ill, lambda2 * ill, u * i - gamma * other]
    sigma, mu, f = p["sigma"], p["mu"], alpha * s * i * (1 - u)
    births = mu * (s + other + i + r)
    return [
        births - f - mu * s,
        sigma * other - (gamma + mu) * i,
        lambda1 * i - mu * r,
        lambda2 * i,
        f - (sigma + mu) * other,
    ]


def solved(model, first, action, p):
    """Each day's state by solve_ivp; `action[d]` is in force during day d."""
    states = [np.array(first, float)]
    for u in action[1:]:
        day = solve_ivp(
            lambda _, x, u=u: slopes(model, x, u, p), (0, 1), states[-1], rtol=1e-11, atol=1e-16
        )
        states.append(day.y[:, -1])
    return np.array(states)
