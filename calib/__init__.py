"""Fit epidemic models, derive bounds for robust controllers, and replay the epidemic.

The names in `__all__` are the public interface. Submodules are internal and may change.
"""

from importlib import import_module
from typing import Any

from calib.errors import CalibError, ComputationError, InputError
from calib.version import __version__

__all__ = [
    "Advisor",
    "CalibError",
    "ComputationError",
    "Controller",
    "Fit",
    "InputError",
    "Model",
    "Series",
    "__version__",
    "bounds",
    "export",
    "fit",
    "forecast",
    "frontier",
    "load",
    "read_fit",
    "replay",
    "run",
    "simulate",
    "tune",
]

# Imported on first use, so that `calib --help` does not pay for pandas, lmfit and numba.
_HOMES: dict[str, str] = {
    "Advisor": "calib.advice.advisor",
    "Controller": "calib.control.user_law",
    "Fit": "calib.calibration.fit",
    "Model": "calib.models.own_models",
    "Series": "calib.series.series",
    "bounds": "calib.design.assess_bounds",
    "export": "calib.design.plant_files",
    "fit": "calib.calibration.calibrate",
    "forecast": "calib.forecasting.forecast",
    "frontier": "calib.design.trade_off",
    "load": "calib.series.loading",
    "read_fit": "calib.calibration.fit_reader",
    "replay": "calib.scenarios.replay",
    "run": "calib.jobs.run",
    "simulate": "calib.scenarios.simulate",
    "tune": "calib.design.gain_search",
}


# Inside the package, `Model` is the compiled form that a user's own is built into.
_OWN_NAMES = {"Model": "OwnModel"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'calib' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), _OWN_NAMES.get(name, name))


def __dir__() -> list[str]:
    return __all__
