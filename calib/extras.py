"""Optional libraries, and what to tell a user who lacks one."""

from importlib import import_module
from typing import Any

from calib.errors import InputError

# Each extra in pyproject.toml: the module that calib imports, and the library that provides it.
EXTRAS = {
    "cluster": ("distributed", "dask[distributed]"),
    "control": ("control", "control"),
    "explore": ("shiny", "shiny"),
    "mcmc": ("emcee", "emcee"),
    "parquet": ("pyarrow", "pyarrow"),
}


def require_extra(extra: str, purpose: str) -> Any:
    """The extra's module. `purpose` begins the refusal, as in "The page" or "Reading a.parquet"."""
    module, library = EXTRAS[extra]
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs the library {library}. Run `pip install ".[{extra}]"` in '
            f'calib\'s checkout, or `pip install "{library}"` anywhere.'
        ) from error
