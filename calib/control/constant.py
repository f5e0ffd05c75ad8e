"""The runs that use no feedback: history, no action, and a constant action."""

from collections.abc import Mapping
from typing import Any

from calib.control.controller import DEFAULT_RREF, Controller, DesignInputs, Gain, Law, rt_target
from calib.control.needs import Need
from calib.models.model import INFECTED

# These have no target of their own, so they are timed against the sliding modes' default.
_TARGET = rt_target(DEFAULT_RREF)


def hold(rt: float, x: Any, constants: Any, memory: Any, dt: float, told: Any) -> float:
    return constants[0]


def hold_incidence(rt: float, x: Any, constants: Any, memory: Any, dt: float, told: Any) -> float:
    u, cut = constants[0], constants[1]
    return 1 - (1 - cut) / (1 + u * x[INFECTED] ** 2)


def _design_nothing(inputs: DesignInputs, given: Mapping[str, float]) -> Law:
    return Law(hold, (0.0,), {}, _TARGET)


def _design_constant(inputs: DesignInputs, given: Mapping[str, float]) -> Law:
    u = given.get("u", 0.5 if inputs.in_strictness else 0.1)
    return Law(hold, (u,), {"u": u}, _TARGET, search={"u": (0.0, inputs.cap)})


def _design_incidence(inputs: DesignInputs, given: Mapping[str, float]) -> Law:
    u, cut = given.get("u", 0.0), given.get("cut", 0.0 if "u" in given else 0.5)
    search = {"cut": (0.0, inputs.cap)}
    return Law(hold_incidence, (u, cut), {"u": u, "cut": cut}, _TARGET, search=search)


HISTORY = Controller("history", "What was done", (), _design_nothing, takes_over=False, steps=0)
NONE = Controller("none", "No action", (), _design_nothing, lifts_measures=True, steps=0)
CONSTANT = Controller(
    name="constant",
    title="Constant action",
    gains=(Gain("u", "the action", 0, 1),),
    design=_design_constant,
    steps=0,
)
CONSTANT_INCIDENCE = Controller(
    name="constant",
    title="Constant action",
    needs=Need("the incidence of SEIR", "seir", lambda model: model.name == "seir"),
    gains=(
        Gain("u", "the u of the incidence α S I / (1 + u I²)", 0),
        Gain("cut", "a fixed cut in transmission", 0, 1),
    ),
    design=_design_incidence,
)
