"""`calib.Model`: a user's compartments and flows. They are data, so a fit file can hold them."""

import ast
import graphlib
import json
import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from calib.errors import InputError
from calib.models.arithmetic import function_of, names_in, parse, written
from calib.models.model import FASTEST_RATE, SHARED_RATES, Flow, Model, Rate
from calib.models.seir import SEIR
from calib.models.sirdq import SIRDQ
from calib.schema import Strict, read_toml, validated

FORMAT = 1

_FIRST = ("S", "I", "R", "D")
_COUNTED = {"I": "confirmed", "R": "recovered", "D": "deaths"}
_FAMILIAR = {rate.name: rate for rate in (*SIRDQ.rates, *SEIR.rates) if rate.typical}
_ROUTE = re.compile(r"\s*([A-Z][A-Za-z0-9]{0,7})\s*->\s*([A-Z][A-Za-z0-9]{0,7})\s*")
_MOST_FLOWS = 40
# A compartment's rates a head are read off its flows at this small share.
_FEW = "1e-12"

Trees = dict[tuple[str, str], ast.expr]


@dataclass(frozen=True, eq=False)
class OwnModel:
    """A compartment model of your own, for `calib.fit(series, model=...)`.

    Attributes
    ----------
    flows : ``{"S -> I": "alpha * S * I", ...}``, in shares of the population a day. S, I, R and D
        must appear. What enters I, R and D is counted as confirmed, recovered and deaths.
        A flow may use compartments, the action u, and rates. `alpha`, `lambda1` and `lambda2` are
        needed, and `beta` and `sigma` mean what they do in SIRDQ and SEIR.
    rates : each other rate's assumed range (lower, upper), or its one value.
    """

    name: str
    flows: dict[str, str]
    rates: dict[str, float | tuple[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        built(self)

    def __str__(self) -> str:
        return self.name


class _Fields(Strict):
    name: str
    flows: dict[str, str]
    rates: dict[str, float | tuple[float, float]] = {}  # noqa: RUF012 (pydantic copies it)


class OwnName(str):
    """A user's model's name. It carries the model, so that two of one name are never confused."""

    definition: OwnModel

    @classmethod
    def of(cls, definition: OwnModel) -> "OwnName":
        name = cls(definition.name)
        name.definition = definition
        return name


def read_model(path: str | os.PathLike[str]) -> OwnModel:
    file = Path(path)
    return OwnModel(
        **vars(
            validated(_Fields, {"name": file.stem, **read_toml(file, "model", FORMAT)}, file.name)
        )
    )


def built(definition: OwnModel) -> Model:
    fields = validated(_Fields, asdict(definition), "The model")
    return _build(fields.model_dump_json(), _Unhashed(definition))


@dataclass(frozen=True)
class _Unhashed:
    """Rides along with a cache's key, and is no part of it."""

    definition: OwnModel = field(compare=False)


def _trees(flows: Mapping[str, str]) -> Trees:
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


def _rate(name: str, given: Any) -> Rate:
    if given is None and name in _FAMILIAR:
        return _FAMILIAR[name]
    ends = np.resize(given if given is not None else np.nan, 2).tolist()
    if name in _FAMILIAR or not 0 < ends[0] <= ends[1] <= FASTEST_RATE:
        raise InputError(
            f"Cannot tell the rate {name}. In rates, give each but {', '.join(_FAMILIAR)} a value "
            f"or (lower, upper), above 0 and at most {FASTEST_RATE:g}. Those take fix and ranges."
        )
    span = ends[0], ends[1]
    return Rate(name, name, "your own rate", span, math.sqrt(span[0] * span[1]), span, None)


def _ill(trees: Trees) -> tuple[list[tuple[str, str]], list[str]]:
    """The flows that infect, and the compartments from there until R, D or S, in the order met."""
    infecting = [
        route for route, tree in trees.items() if route[0] == "S" and "alpha" in names_in(tree)
    ]
    sources: dict[str, set[str]] = {target: set() for _, target in infecting}
    for _ in trees:
        for source, target in trees:
            if source in sources and target not in ("S", "R", "D"):
                sources.setdefault(target, set()).add(source)
    try:
        order = list(
            graphlib.TopologicalSorter({c: sorted(s) for c, s in sources.items()}).static_order()
        )
    except graphlib.CycleError:
        order = []
    if "I" not in order or any(all(source != c for source, _ in trees) for c in order):
        raise InputError(
            "The infected have no way through this model. Let a flow with alpha take them from S, "
            "through I, and on to R or D without going back."
        )
    return infecting, order


def _per_head(trees: Trees, ill: list[str], values: Mapping[str, str]) -> Callable[[Any, str], str]:
    def per_head(routes: Any, compartment: str) -> str:
        alone = {**values, **dict.fromkeys(ill, "0.0"), compartment: _FEW}
        return f"({' + '.join(written(trees[route], alone) for route in routes) or '0.0'}) / {_FEW}"

    return per_head


def _reproduction(trees: Trees, values: Mapping[str, str]) -> Callable[..., Any]:
    """Rt sums, over the ill compartments, the days spent there times the infections a day."""
    infecting, ill = _ill(trees)
    per_head, lines = _per_head(trees, ill, values), []
    entering = {
        c: " + ".join(per_head([r for r in infecting if r[1] == c], source) for source in ill)
        for c in ill
    }
    lines.append(f"entering = {' + '.join(entering.values())} + 1e-300")
    for i, compartment in enumerate(ill):
        arriving = [f"({entering[compartment]}) / entering"]
        arriving += [
            f"days{j} * {per_head([(source, compartment)], source)}"
            for j, source in enumerate(ill[:i])
            if (source, compartment) in trees
        ]
        leaving = per_head([route for route in trees if route[0] == compartment], compartment)
        lines.append(f"days{i} = ({' + '.join(arriving)}) / ({leaving})")
    total = " + ".join(f"days{i} * {per_head(infecting, c)}" for i, c in enumerate(ill))
    return function_of("x, u, p", [*lines, f"return {total}"])


def _seed(trees: Trees, compartment: str, ill: list[str], model: Model) -> Callable[..., float]:
    values = dict.fromkeys((*model.compartments, "u"), "0.0") | {"S": "1.0"}
    values |= {r.name: f"rates.get({r.name!r}, {r.typical})" for r in model.rates}
    leaving = _per_head(trees, ill, values)([r for r in trees if r[0] == compartment], compartment)
    return function_of("new_cases, rates", [f"return new_cases / ({leaving})"])


@lru_cache(maxsize=64)
def _build(key: str, carried: _Unhashed) -> Model:
    name, flows, given = json.loads(key).values()
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,29}", name) or name.lower() in (
        "sirdq",
        "sird",
        "seir",
    ):
        raise InputError(
            f"A model cannot be called {name!r}. Give it a new, short name of letters."
        )
    trees = _trees(flows)
    compartments = tuple(dict.fromkeys((*_FIRST, *(end for route in trees for end in route))))
    used = set().union(*map(names_in, trees.values()))
    shared = [rate.name for rate in SHARED_RATES]
    if missing := [n for n in (*_FIRST, *shared, *given) if n not in used.union(*trees)]:
        raise InputError(
            f"The flows of {name} never use {', '.join(missing)}. Add a flow that does."
        )
    if unread := (used & set(compartments)) - {source for source, _ in trees}:
        raise InputError(
            f"No flow leaves {', '.join(sorted(unread))}, so none may use it. Drop it."
        )
    others = sorted(used - {*compartments, *shared, "u"})
    rates = tuple(_rate(rate, given.get(rate)) for rate in (*shared, *others))
    values = {c: f"x[{i}]" for i, c in enumerate(compartments)} | {"u": "u"}
    values |= {rate.name: f"p[{i}]" for i, rate in enumerate(rates)}
    lines = [f"out[{i}] = {written(tree, values)}" for i, tree in enumerate(trees.values())]
    model = Model(
        name=OwnName.of(carried.definition),
        title=name,
        compartments=compartments,
        rates=rates,
        flows=tuple(Flow(source, target, _COUNTED.get(target)) for source, target in trees),
        flow_rates=function_of("x, u, p, out", lines),
        reproduction=_reproduction(trees, values),
        action_meaning="The action u",
        action_for=SIRDQ.action_for if {"beta", "u"} <= used else None,
    )
    ill = _ill(trees)[1]
    hidden = [
        c
        for c in ill[: ill.index("I")]
        if (c, "I") in trees or c in {t for s, t in trees if s == "S"}
    ]
    return replace(model, hidden_seeds={c: _seed(trees, c, ill, model) for c in hidden})
