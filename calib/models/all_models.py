"""The models, by name. The first is the main one."""

import os

from calib.errors import InputError
from calib.models.model import Model
from calib.models.own_models import OwnModel, OwnName, built, read_model
from calib.models.seir import SEIR
from calib.models.sird import SIRD
from calib.models.sirdq import SIRDQ

MODELS = {model.name: model for model in (SIRDQ, SIRD, SEIR)}
MAIN_MODEL = next(iter(MODELS))


ModelLike = str | os.PathLike[str] | OwnModel


def get_model(given: ModelLike) -> Model:
    """By its name, a `calib.Model`, or a TOML file that describes one."""
    if isinstance(given, OwnName | OwnModel):
        return built(given.definition if isinstance(given, OwnName) else given)
    if isinstance(given, str) and given in MODELS:
        return MODELS[given]
    if str(given).lower().endswith(".toml"):
        return built(read_model(given))
    raise InputError(
        f"There is no model {given!r}. Choose one of: {', '.join(MODELS)}, or your own TOML file."
    )
