"""Fit epidemic models, derive bounds for robust controllers, and replay the epidemic.

The names in `__all__` are the public interface. Submodules are internal and may change.
"""

from pkgutil import resolve_name
from typing import Any

from calib.errors import CalibError, ComputationError, InputError
from calib.version import __version__

# Imported on first use, so that `calib --help` does not pay for pandas, lmfit and numba.
_HOMES = {
    "Advisor": "calib.advice.advisor:Advisor",
    "Controller": "calib.control.user_law:Controller",
    "Fit": "calib.calibration.fit:Fit",
    "Model": "calib.models.own_models:OwnModel",
    "Series": "calib.series.series:Series",
    "bounds": "calib.design.assess_bounds:bounds",
    "export": "calib.design.plant_files:export",
    "fit": "calib.calibration.calibrate:fit",
    "forecast": "calib.forecasting.forecast:forecast",
    "frontier": "calib.design.trade_off:frontier",
    "load": "calib.series.loading:load",
    "read_fit": "calib.calibration.fit_reader:read_fit",
    "replay": "calib.scenarios.replay:replay",
    "run": "calib.jobs.run:run",
    "simulate": "calib.scenarios.simulate:simulate",
    "tune": "calib.design.gain_search:tune",
}
__all__ = ["CalibError", "ComputationError", "InputError", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'calib' has no attribute {name!r}")
    return resolve_name(_HOMES[name])


def __dir__() -> list[str]:
    return __all__
