"""`--controller FILE.py:NAME`. Only the command line can name code to run; no file can."""

import importlib.util
import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from calib.errors import InputError
from calib.files import require_spared

if TYPE_CHECKING:
    from calib.control.all_controllers import ControllerLike

_FORM = re.compile(r"(.+\.py)(?::(.*))?", re.DOTALL)


def load_controllers(given: Iterable[str] | None) -> "list[ControllerLike]":
    """Built-in names stay names. Each file is run once."""
    module_of = cache(_module)
    found: list[ControllerLike] = []
    for text in dict.fromkeys(given or ()):
        if match := _FORM.fullmatch(text):
            file, name = match.groups()
            found.append(_controller(module_of(Path(file)), file, name))
        else:
            found.append(text)
    return found


def _module(file: Path) -> ModuleType:
    if not file.is_file():
        raise InputError(f"There is no file {file}. Check the path in --controller FILE.py:NAME.")
    require_spared(file)
    spec = importlib.util.spec_from_file_location(f"calib_controller_{file.stem}", file)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # As for a script, the files beside it can be imported.
    sys.path.append(str(file.resolve().parent))
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{file} could not be loaded: {type(error).__name__} ({error}). Correct it."
        ) from error
    return module


def _controller(module: ModuleType, file: str, name: str | None) -> "ControllerLike":
    """By its variable or its own name. A plain function is taken as a step."""
    from calib.control.user_law import Controller

    own = {key: value for key, value in vars(module).items() if isinstance(value, Controller)}
    by_name = {value.name: value for value in own.values()} | own
    if name in by_name:
        return by_name[name]
    if name and callable(step := getattr(module, name, None)):
        return Controller(name, step)
    remedy = f"Choose from: {', '.join(own)}." if own else "Define one with calib.Controller."
    wrong = f"has no controller {name!r}" if name else f"needs a name, as in {file}:NAME"
    raise InputError(f"{file} {wrong}. {remedy}")
