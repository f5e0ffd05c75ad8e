"""What a run is asked to do, and which part of it applies to each model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from calib.control.all_controllers import controllers_for, feedback_controllers, get_controller
from calib.control.constant import HISTORY, NONE
from calib.models.all_models import MAIN_MODEL, MODELS, get_model
from calib.models.model import Model
from calib.scenarios.arguments import DateLike, ScenarioLike, given_only, under, with_control
from calib.scenarios.scenario import Scenario

_BY_RATE = ("fix", "ranges")
_ABOUT_THE_ACTION = ("action", "policy")


@dataclass(frozen=True)
class Plan:
    """The choices as given; an empty one means the default. `fitting` is for `calib.fit`."""

    model_names: tuple[str, ...]
    controllers: tuple[str, ...]
    start: DateLike | None
    scenarios: tuple[ScenarioLike, ...]
    fitting: Mapping[str, Any]

    def __post_init__(self) -> None:
        """Refuse a wrong name or date now, not after the fits."""
        for name in self.controllers:
            self.model_for(name)
        self.controller_scenarios(self.models[0])

    @property
    def models(self) -> list[Model]:
        """The first leads the report: the main model if it is wanted, or else the first named."""
        names = dict.fromkeys(self.model_names or MODELS)
        return [get_model(name) for name in sorted(names, key=lambda name: name != MAIN_MODEL)]

    def model_for(self, controller: str) -> Model:
        """The first of the models that has this controller."""
        model = next((m for m in self.models if controller in controllers_for(m)), self.models[0])
        get_controller(controller, model)
        return model

    def fit_keywords(self, model: Model) -> dict[str, Any]:
        """A known action is in the leading model's units, and a rate goes where it exists."""
        keywords = dict(self.fitting)
        if model is not self.models[0]:
            keywords = {k: v for k, v in keywords.items() if k not in _ABOUT_THE_ACTION}
        foreign = {name for other in self.models for name in other.rate_names}
        foreign -= set(model.rate_names)
        for key in _BY_RATE:
            keywords[key] = {k: v for k, v in (keywords.get(key) or {}).items() if k not in foreign}
        return keywords

    def controller_scenarios(self, model: Model) -> list[Scenario]:
        """History, no action, and then the controllers asked for that suit this model."""
        names: Sequence[str] = self.controllers or [c.name for c in feedback_controllers(model)]
        baselines = (HISTORY.name, NONE.name)
        own = [
            n for n in dict.fromkeys(names) if n in controllers_for(model) and n not in baselines
        ]
        hand_over = given_only(**{"from": self.start})
        return [
            *map(under, baselines),
            *(with_control(under(n), model, hand_over, {}) for n in own),
        ]
