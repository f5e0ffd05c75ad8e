"""The models, by name. The first is the main one."""

from calib.errors import InputError
from calib.models.model import Model
from calib.models.seir import SEIR
from calib.models.sird import SIRD
from calib.models.sirdq import SIRDQ

MODELS = {model.name: model for model in (SIRDQ, SIRD, SEIR)}
MAIN_MODEL = next(iter(MODELS))


def get_model(name: str) -> Model:
    if name not in MODELS:
        raise InputError(f"There is no model {name!r}. Choose one of: {', '.join(MODELS)}.")
    return MODELS[name]
