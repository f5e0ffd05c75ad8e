"""Users' models of many kinds, each checked against its own flows by scipy's integrator."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import calib
from calib.calibration.fit import best_plant

SIRDQ = {
    "S -> I": "alpha * S * I",
    "S -> Q": "u * S",
    "Q -> S": "beta * S * Q",
    "I -> R": "lambda1 * I",
    "I -> D": "lambda2 * I",
}
COVID = "covid-19"
SPLIT = "alpha * S * (I + A)"
# By kind: the changed flows, other rates, the disease, the infected stages, and those who infect.
KINDS = {
    "plain": ({}, {}, None, "I", "I"),
    "imports": ({"S -> I": "alpha * S * I + seeds * S"}, {"seeds": 1e-7}, None, "I", "I"),
    "leaky": ({"S -> V": "0.01 * S", "V -> I": "0.5 * alpha * V * I"}, {}, COVID, "I", "I"),
    "at-home": ({"Q -> I": "0.2 * alpha * Q * I"}, {}, COVID, "I", "I"),
    "again": ({"R -> I": "0.5 * alpha * R * I"}, {}, COVID, "I", "I"),
    "ward": (
        {"I -> H": "0.01 * I", "H -> R": "0.08 * H", "H -> D": "0.02 * H"},
        {},
        COVID,
        "IH",
        "I",
    ),
    "split": (
        {"S -> I": f"(1 - f) * {SPLIT}", "S -> A": f"f * {SPLIT}", "A -> R": "lambda1 * A"},
        {"f": 0.4},
        COVID,
        "IA",
        "IA",
    ),
    "later-split": (
        {
            "S -> I": None,
            "S -> E": SPLIT,
            "E -> I": "(1 - f) * sigma * E",
            "E -> A": "f * sigma * E",
            "A -> R": "lambda1 * A",
        },
        {"f": 0.4},
        COVID,
        "EIA",
        "IA",
    ),
    "latent": (
        {"S -> I": None, "S -> E": "alpha * S * I", "E -> I": "k * E"},
        {"k": 1 / 3},
        COVID,
        "EI",
        "I",
    ),
    "before-symptoms": (
        {"S -> I": None, "S -> P": "alpha * S * (P + I)", "P -> I": "0.5 * P"},
        {},
        COVID,
        "PI",
        "PI",
    ),
    "two-stages": (
        {
            "S -> I": "alpha * S * (I + J)",
            "I -> R": None,
            "I -> J": "2 * lambda1 * I",
            "J -> R": "2 * lambda1 * J",
        },
        {},
        None,
        "IJ",
        "IJ",
    ),
    "isolation": ({"I -> J": "u * I", "J -> R": "0.1 * J"}, {}, None, "IJ", "I"),
    "plain-release": ({"Q -> S": "beta * Q"}, {}, COVID, "I", "I"),
    "renamed": ({"Q -> S": "back * S * Q"}, {"back": (0.01, 0.9)}, None, "I", "I"),
    "no-quarantine": ({"S -> Q": None, "Q -> S": None, "S -> V": "u * S"}, {}, None, "I", "I"),
    "other-recoveries": ({"S -> R": "0.001 * S"}, {}, None, "I", "I"),
    "other-deaths": ({"S -> D": "3e-5 * S"}, {}, None, "I", "I"),
}


def flows_of(changes):
    """The new flows come first, so that nothing can rest on SIRDQ's order."""
    return {route: text for route, text in (changes | SIRDQ | changes).items() if text}


def fit_flows(flows, rates=None, disease=None, **options):
    model = calib.Model("mine", flows, rates or {})
    options = {"intervals": "wald", "draws": 0, "disease": disease} | options
    return calib.fit(calib.load("example"), model=model, **options)


@cache
def fitted(kind):
    changes, rates, disease, *_ = KINDS[kind]
    return fit_flows(flows_of(changes), rates, disease)


class ByHand:
    """The flows as Python reads them, with the fit's daily rates and action."""

    def __init__(self, kind):
        self.fit, self.plant = fitted(kind), best_plant(fitted(kind))
        self.names, self.infected = self.fit.plant().compartments, KINDS[kind][3]
        flows = flows_of(KINDS[kind][0])
        self.flows = {tuple(r.split(" -> ")): compile(t, r, "eval") for r, t in flows.items()}

    def sizes(self, state, day, action=None):
        known = dict(zip(self.plant.model.rate_names, self.plant.rates[day], strict=True))
        known |= dict(zip(self.names, state, strict=False))
        known["u"] = self.plant.action[day] if action is None else action
        return {route: eval(code, known) for route, code in self.flows.items()}

    def change(self, sizes):
        return [
            sum(size * ((target == c) - (source == c)) for (source, target), size in sizes.items())
            for c in self.names
        ]

    def is_infection(self, route):
        return route[0] not in self.infected and route[1] in self.infected

    def run(self):
        """Each day's state, followed by all infections and the disease's deaths so far."""

        def slope(_, state, day):
            sizes = self.sizes(state, day)
            new = sum(size for route, size in sizes.items() if self.is_infection(route))
            dying = sum(sizes.get((stage, "D"), 0) for stage in self.infected)
            return [*self.change(sizes), new, dying]

        states = [np.r_[self.fit.plant().x0 / self.fit.population, 0, 0]]
        for day in range(1, len(self.fit.fitted.date)):
            step = solve_ivp(slope, (0, 1), states[-1], args=(day,), rtol=1e-8, atol=1e-15)
            states.append(step.y[:, -1])
        return np.array(states)

    def next_generation(self, state, day, action=None):
        """Rt and the mean generation time, from the matrices of new infections and of moves."""
        places = [self.names.index(stage) for stage in self.infected]

        def parts(at):
            sizes = self.sizes(at, day, action)
            new = {route: size for route, size in sizes.items() if self.is_infection(route)}
            moves = {route: size for route, size in sizes.items() if route not in new}
            return np.array([self.change(new), self.change(moves)])[:, places]

        nudged = [parts(state + 1e-9 * (np.arange(len(state)) == place)) for place in places]
        new, moves = np.moveaxis((np.array(nudged) - parts(state)) / 1e-9, 0, -1)
        stay = np.linalg.inv(-moves)
        return np.trace(new @ stay), np.trace(new @ stay @ stay) / np.trace(new @ stay)


@pytest.mark.parametrize("kind", KINDS)
def test_every_figure_is_that_of_the_models_own_flows(kind):
    own = ByHand(kind)
    fit, states = own.fit, own.run()
    people, untouched = fit.population * states, np.eye(states.shape[1])[0]
    # Staged rates give an R0 for each day, and the fit's is that of the first weeks.
    r0s, generations = np.transpose([own.next_generation(untouched, d, 0) for d in range(1, 90, 4)])
    assert 0.99 * r0s.min() < fit.r0.estimate < min(1.01 * r0s.max(), 4.5)
    assert fit.rt.estimate[-1] == pytest.approx(own.next_generation(states[-1], -1)[0], rel=0.01)
    assert max(fit.diagnostics.errors.values()) < 0.1

    ill = people[:, [own.names.index(stage) for stage in {"I", *KINDS[kind][4]}]].sum(axis=1)
    history = calib.replay(fit, "history")["history"]
    assert history.outcomes["peak_infected"].estimate == pytest.approx(ill.max(), rel=0.01)
    # With a disease, a death is reported up to a few weeks after it.
    dead = people[:, -1] + people[0, own.names.index("D")]
    assert 0.995 * dead[-25 if fit.disease else -1] < fit.fitted.deaths[-1] < 1.005 * dead[-1]
    if fit.disease:
        assert fit.infections.estimate[-1] == pytest.approx(people[-1, -2], rel=0.005)
        assert generations[0] == pytest.approx(fit.disease.generation_time.centre, rel=0.01)
    held = states[:, own.names.index("Q")].sum() if "Q" in own.names else 0
    days = history.outcomes["quarantine_days"]
    assert (days.estimate if days else 0) == pytest.approx(held, rel=0.02)


def test_neither_a_rates_name_nor_the_flows_order_matters():
    sigma = {"S -> I": None, "S -> E": "alpha * S * I", "E -> I": "sigma * E"}
    called_sigma = fit_flows(flows_of(sigma), disease=COVID, fix={"sigma": 1 / 3})
    assert fitted("latent").r0.estimate == pytest.approx(called_sigma.r0.estimate, rel=1e-3)
    twins = {"renamed": fitted("plain"), "isolation": fit_flows(SIRDQ | KINDS["isolation"][0])}
    for kind, twin in twins.items():
        one, other = (calib.replay(fit, "history")[0].outcomes for fit in (fitted(kind), twin))
        days = other["quarantine_days"].estimate
        assert one["quarantine_days"].estimate == pytest.approx(days, rel=0.1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"S -> I": "alpha * S * I**0.95"}, "R0 is not defined.*S -> I"),
        ({"B -> S": "3e-5 * (S + Q + I)"}, "B -> S"),
    ],
)
def test_a_flow_that_cannot_be_fitted_is_named(changes, words):
    with pytest.raises(calib.InputError, match=words):
        fit_flows(flows_of(changes))


def test_derived_roles_are_shown():
    assert any("infectious: A, I" in said for said in fitted("split").assumptions)
