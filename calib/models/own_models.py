"""`calib.Model`: a user's compartments and flows. They are data, so a fit file can hold them."""

import json
import math
import os
import re
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from calib.errors import InputError
from calib.models.arithmetic import names_in
from calib.models.building import build, trees_of
from calib.models.model import (
    FASTEST_RATE,
    FIRST_COMPARTMENTS,
    SHARED_RATES,
    Declaration,
    Model,
    Rate,
)
from calib.models.seir import SIGMA
from calib.models.sirdq import BETA
from calib.schema import Strict, read_toml, validated

FORMAT = 2

_FAMILIAR = {rate.name: rate for rate in (*SHARED_RATES, BETA, SIGMA)}
_NAME = re.compile(r"(?!(sirdq|sird|seir)$)[a-z][a-z0-9_-]{0,29}", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True, eq=False)
class OwnModel:
    """A compartment model of your own, for `calib.fit(series, model=...)`.

    Attributes
    ----------
    flows : ``{"S -> I": "alpha * S * I", ...}``, in shares of the population a day. S, I, R and D
        must appear. What enters I is counted as confirmed, and the cases who enter R and D as
        recovered and deaths. A flow may use compartments, the action u, and rates. `alpha`,
        `lambda1` and `lambda2` are needed, and `beta` and `sigma` have SIRDQ's and SEIR's ranges.
    rates : each other rate's assumed range (lower, upper), or its one value.
    roles : optionally, the compartments that are "infected" and those that are "quarantined".
        What is left out is derived from the flows, and a fit lists it among its assumptions.
    """

    name: str
    flows: dict[str, str]
    rates: dict[str, float | tuple[float, float]] = field(default_factory=dict)
    roles: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        built(self)

    def __str__(self) -> str:
        return self.name


class _Fields(Strict):
    name: str
    flows: dict[str, str]
    rates: dict[str, float | tuple[float, float]] = {}  # noqa: RUF012 (pydantic copies it)
    roles: dict[Literal["infected", "quarantined"], tuple[str, ...]] = {}  # noqa: RUF012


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


@lru_cache(maxsize=64)
def _build(key: str, carried: _Unhashed) -> Model:
    name, flows, given, roles = json.loads(key).values()
    if not _NAME.fullmatch(name):
        raise InputError(
            f"A model cannot be called {name!r}. Give it a new, short name of letters."
        )
    trees = trees_of(flows)
    compartments = {end for route in trees for end in route}
    used = set().union(*map(names_in, trees.values()))
    shared = [rate.name for rate in SHARED_RATES]
    missing = [n for n in (*shared, *given) if n not in used]
    missing += [
        c for own in (FIRST_COMPARTMENTS, *roles.values()) for c in own if c not in compartments
    ]
    if missing:
        raise InputError(
            f"The flows of {name} never use {', '.join(missing)}. Add a flow that does."
        )
    if unread := (used & compartments) - {source for source, _ in trees}:
        raise InputError(
            f"No flow leaves {', '.join(sorted(unread))}, so none may use it. Drop it."
        )
    others = sorted(used - {*compartments, *shared, "u"})
    rates = tuple(_rate(rate, given.get(rate)) for rate in (*shared, *others))
    own_name = OwnName.of(carried.definition)
    return build(Declaration(own_name, name, flows, rates, roles, is_built_in=False))
