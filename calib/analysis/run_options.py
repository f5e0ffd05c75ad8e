"""What a run is asked to do, and which part of it applies to each fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from calib.calibration.given_indices import is_off
from calib.control.all_controllers import (
    ControllerLike,
    compared_controllers,
    controllers_for,
    get_controller,
    suits,
)
from calib.control.constant import HISTORY, NONE
from calib.fitting.settings import DISEASE_PARAMETERS
from calib.models.all_models import MAIN_MODEL, MODELS, get_model
from calib.models.extensions import IMMUNE
from calib.models.model import Model
from calib.models.seir import SIGMA
from calib.scenarios.arguments import DateLike, ScenarioLike, as_list, options, under
from calib.scenarios.scenario import Scenario, amend

_BY_RATE = ("fix", "ranges")
_ABOUT_THE_ACTION = ("action", "policy", "mobility")
# With hidden infections these follow from the disease, or are of another day.
_REPORTED_PARAMETERS = ("lambda1", "lambda2", "initial_infected")


@dataclass(frozen=True)
class Plan:
    """The choices as given; an empty one means the default. `fitting` is for `calib.fit`."""

    model_names: tuple[str, ...]
    controllers: tuple[ControllerLike, ...]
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

    @property
    def asks_for_infections(self) -> bool:
        """Whether some choice has no meaning without hidden infections."""
        named = {name for key in _BY_RATE for name in self.fitting.get(key) or ()}
        given = (self.fitting.get("disease"), *as_list(self.fitting.get("surveys")))
        return any(g and not is_off(g) for g in given) or not named.isdisjoint(DISEASE_PARAMETERS)

    def model_for(self, controller: ControllerLike) -> Model:
        """The first of the models that has this controller."""
        model = next((m for m in self.models if suits(controller, m)), self.models[0])
        get_controller(controller, model)
        return model

    def fit_keywords(self, model: Model) -> dict[str, Any]:
        """A known action is in the leading model's units, and a rate goes where it exists."""
        keywords = dict(self.fitting)
        if model is not self.models[0]:
            keywords = {k: v for k, v in keywords.items() if k not in _ABOUT_THE_ACTION}
        foreign = {name for other in self.models for name in other.rate_names}
        return _without(keywords, (), tuple(foreign - set(model.rate_names)))

    def controller_scenarios(self, model: Model, conditions: str = "ideal") -> list[Scenario]:
        """History, no action, and then the controllers asked for that suit this model.

        A law of the user's own runs on the leading model only, since each action differs.
        """
        baselines = (HISTORY.name, NONE.name)
        own = [
            each
            for each in dict.fromkeys(self.controllers)
            or [controller.name for controller in compared_controllers(model)]
            if each not in baselines
            and (
                each in controllers_for(model)
                if isinstance(each, str)
                else model.name == self.models[0].name
            )
        ]
        is_ideal = conditions == "ideal"
        units = {} if is_ideal else {"units": "strictness"}
        return [
            *(amend(under(name), units) for name in baselines),
            *options(conditions=conditions, start=self.start).apply(model, map(under, own)),
        ]


def for_reported(keywords: Mapping[str, Any], model: str) -> dict[str, Any]:
    """The keywords of `calib.fit` that are not for hidden infections alone.

    Vaccination stays. Immunity goes, since it is stated of the disease and not of reported cases.
    """
    latent = () if SIGMA.name in get_model(model).rate_names else (SIGMA.name,)
    return _without(
        keywords, ("disease", "surveys", "counts"), (*DISEASE_PARAMETERS, IMMUNE, *latent)
    )


def for_infections(keywords: Mapping[str, Any], has_deaths: bool) -> dict[str, Any]:
    """Those that are not for the reported fit alone. Deaths tell the ascertainment."""
    theirs = ("fit_on", "reporting_share") if has_deaths else ("fit_on",)
    return _without(keywords, theirs, _REPORTED_PARAMETERS)


def _without(
    keywords: Mapping[str, Any], keys: tuple[str, ...], parameters: tuple[str, ...]
) -> dict[str, Any]:
    kept = {key: value for key, value in keywords.items() if key not in keys}
    for key in _BY_RATE:
        kept[key] = {k: v for k, v in (keywords.get(key) or {}).items() if k not in parameters}
    return kept
