"""The controllers, by name. One written for a model goes before a general one of its name."""

from calib.control import user_law
from calib.control.constant import CONSTANT, CONSTANT_INCIDENCE, HISTORY, NONE
from calib.control.controller import Controller
from calib.control.input_output import INPUT_OUTPUT
from calib.control.input_state import INPUT_STATE
from calib.control.predictive import PREDICTIVE
from calib.control.reaching_law import REACHING_LAW
from calib.control.smc import SMC
from calib.control.super_twisting import SUPER_TWISTING
from calib.errors import InputError
from calib.models.model import Model

CONTROLLERS = (
    HISTORY,
    NONE,
    CONSTANT_INCIDENCE,
    CONSTANT,
    SMC,
    SUPER_TWISTING,
    INPUT_OUTPUT,
    INPUT_STATE,
    REACHING_LAW,
    PREDICTIVE,
)

ControllerLike = str | user_law.Controller


def controllers_for(model: Model) -> dict[str, Controller]:
    found: dict[str, Controller] = {}
    for controller in CONTROLLERS:
        if controller.needs.is_met(model):
            found.setdefault(controller.name, controller)
    return found


def feedback_controllers(model: Model) -> list[Controller]:
    """Those that come with guarantees."""
    return [c for c in controllers_for(model).values() if c.guarantees is not None]


def compared_controllers(model: Model) -> list[Controller]:
    """The laws that a report sets side by side. On quarantine, they include the predictive one."""
    predictive = [PREDICTIVE] if model.roles.action == "quarantine" else []
    return [*feedback_controllers(model), *predictive]


def suits(controller: ControllerLike, model: Model) -> bool:
    return isinstance(controller, user_law.Controller) or controller in controllers_for(model)


def get_controller(name: ControllerLike, model: Model) -> Controller:
    if isinstance(name, user_law.Controller):
        return user_law.declared(name)
    usable = controllers_for(model)
    if name in usable:
        return usable[name]
    choices = f"choose one of: {', '.join(usable)}."
    for controller in CONTROLLERS:
        if controller.name == name:
            need = controller.needs
            raise InputError(
                f"{name} needs {need.text}, as in the {need.example} model, and {model.name} has "
                f"none. Use a fit made with --model {need.example}, or {choices}"
            )
    raise InputError(
        f"There is no controller {name!r}. For {model.name}, {choices} "
        "For one of your own, give --controller FILE.py:NAME; a scenario file cannot load it."
    )
