"""From a declaration to a model: its roles, its functions, and what may be claimed of it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from calib.arrays import Floats
from calib.errors import InputError
from calib.models.arithmetic import function_of, names_in, parse, terms_of, value_of, written
from calib.models.model import SUSCEPTIBLE, Declaration, Flow, Model, Rate
from calib.models.next_generation import NextGeneration
from calib.models.roles import Roles, Trees, named, roles_of

_ROUTE = re.compile(r"\s*([A-Z][A-Za-z0-9]{0,7})\s*->\s*([A-Z][A-Za-z0-9]{0,7})\s*")
_MOST_FLOWS = 40
_SAMPLES = 8


def trees_of(flows: Mapping[str, str]) -> Trees:
    trees = {}
    for route, text in flows.items():
        ends = _ROUTE.fullmatch(route)
        if not ends or ends[1] == ends[2] or ends.groups() in trees or len(flows) > _MOST_FLOWS:
            raise InputError(
                f"Cannot use the flow {route!r}. Give each of at most {_MOST_FLOWS} flows once, as "
                "'S -> I', between two short names that begin with a capital."
            )
        trees[ends[1], ends[2]] = parse(text, f"The flow {route}")
    return trees


def _sampled(compartments: tuple[str, ...], rates: tuple[Rate, ...]) -> tuple[Floats, ...]:
    """Arbitrary states, actions and rates, a column each, at which an identity is tested."""
    rng = np.random.default_rng(0)
    typical = np.array([[rate.typical] for rate in rates])
    return (
        rng.dirichlet(np.ones(len(compartments)), _SAMPLES).T,
        rng.uniform(size=_SAMPLES),
        typical * rng.uniform(1, 1.5, (len(rates), _SAMPLES)),
    )


def _faults(trees: Trees, roles: Roles, values: Mapping[str, Floats]) -> Iterator[str]:
    for route, tree in trees.items():
        source, reads_infected = route[0], bool(names_in(tree) & set(roles.infected))
        if source != "S" and np.any(value_of(tree, {**values, source: np.zeros(1)}) != 0):
            yield (
                f"The flow {named([route])} goes on when {source} is empty, as it is at first. "
                f"Multiply it by {source}. For births, return people to S from where they die."
            )
        elif source in roles.infected or (route in roles.infections and reads_infected):
            stages = [source] if source in roles.infected else roles.infected
            terms = [term for name, term in terms_of(tree, stages).items() if name]
            at = [{**values, **{c: few * values[c] for c in stages}} for few in (1e-11, 0.0)]
            sizes = [sum(value_of(term, own) for term in terms) for own in at]
            if not (terms and np.allclose(sizes[0], sizes[1], rtol=1e-3, atol=0)):
                yield (
                    f"R0 is not defined, because the flow {named([route])} is not in proportion "
                    "to the infected while they are few. Make it so, as alpha * S * I is."
                )


def _with_quarantine(model: Model, x: Floats, u: Floats, p: Floats) -> Model:
    """Recognise SIRDQ's quarantine, under whatever names."""
    roles, shares = model.roles, dict(zip(model.compartments, x, strict=True))
    if len(roles.quarantined) != 1:
        return model
    place, flows = roles.quarantined[0], model.flows_at(shares, p, u)
    entering, leaving = (flows.get(Flow(*ends), 0.0) for ends in (("S", place), (place, "S")))
    release = [i for i, rate in enumerate(p) if np.allclose(leaving, rate * x[0] * shares[place])]
    if not release or not np.allclose(entering, u * x[SUSCEPTIBLE]):
        return model
    refills = [flow for flow in model.flows if flow.target == "S" and flow.source != place]
    is_bounded = model.reproduction(x, u, p) <= model.basic_reproduction(p) * x[0] * (1 + 1e-9)
    is_proved = bool(is_bounded.all()) and not refills
    return replace(model, strictness_rate=release[0], has_quarantine_proofs=is_proved)


def _releasing(rate: Rate, trees: Trees, roles: Roles) -> Rate:
    """A rate that only empties quarantine is to the fit what β is, whatever its name."""
    users = [route for route, tree in trees.items() if rate.name in names_in(tree)]
    if not users or any(source not in roles.quarantined or to != "S" for source, to in users):
        return rate
    is_range = rate.limits[0] < rate.limits[1]
    return replace(rate, needs_action=True, seen_in="confirmed" if is_range else None)


def build(declared: Declaration) -> Model:
    trees = trees_of(declared.flows)
    compartments = tuple(dict.fromkeys((*declared.compartments, *(c for r in trees for c in r))))
    roles = roles_of(trees, {rate.name: rate.typical for rate in declared.rates}, declared.roles)
    rates = tuple(_releasing(rate, trees, roles) for rate in declared.rates)
    texts = {c: f"x[{i}]" for i, c in enumerate(compartments)} | {"u": "u"}
    texts |= {rate.name: f"p[{i}]" for i, rate in enumerate(rates)}
    generations, is_kept = NextGeneration(trees, roles, texts), declared.is_built_in
    x, u, p = _sampled(compartments, rates)
    with np.errstate(all="ignore"):
        faults = list(_faults(trees, roles, dict(zip(texts, (*x, u, *p), strict=True))))
        matrix = function_of("x, u, p", generations.matrix())(x[:, 0], u[0], p[:, 0])
        is_rank_one = not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix, 1e-9) <= 1
        if not is_rank_one and len(matrix) > 2:
            faults.append(
                f"Rt has no closed form, because the flows {named(roles.infections)} make more "
                "than two groups that mix in their own ways. Let them share one force of infection."
            )
        lines = [f"out[{i}] = {written(tree, texts)}" for i, tree in enumerate(trees.values())]
        model = Model(
            declared,
            compartments,
            rates,
            tuple(Flow(*route) for route in trees),
            roles,
            function_of("x, u, p, out", lines, is_kept),
            function_of("x, u, p", generations.reproduction(bool(is_rank_one)), is_kept),
            function_of("x, u, p", generations.course()),
            generations.spreading,
            faults=tuple(faults),
        )
        return _with_quarantine(model, x, u, p)
