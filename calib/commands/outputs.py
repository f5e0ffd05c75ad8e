"""Every command checks its outputs before it works, and never overwrites an input."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

from calib.errors import InputError
from calib.files import (
    require_spared,
    require_writable_file,
    require_writable_folder,
    sparing_inputs,
)

_OUTPUTS = ("output", "plot")


def checking_outputs(command: Callable[..., None]) -> Callable[..., None]:
    """The parameters `output` and `plot` name files, or folders if their metavar is DIR.

    Any other argument that names an existing file is taken for an input.
    """
    hints = command.__annotations__
    if hints.keys().isdisjoint(_OUTPUTS):
        return command

    @functools.wraps(command)
    def checked(**values: Any) -> None:
        files: list[Path] = []
        for name in _OUTPUTS:
            for path in _paths(values.get(name)):
                if any(getattr(part, "metavar", "") == "DIR" for part in get_args(hints[name])):
                    require_writable_folder(path)
                    continue
                require_writable_file(path)
                if path.resolve() in map(Path.resolve, files):
                    raise InputError(f"{path} is given for two outputs. Give each its own file.")
                files.append(path)
        with sparing_inputs(files):
            for name in values.keys() - _OUTPUTS:
                for path in _paths(values[name]):
                    require_spared(path)
            command(**values)

    return checked


def _paths(value: Any) -> list[Path]:
    values = value if isinstance(value, list | tuple) else [value]
    return [Path(each) for each in values if isinstance(each, str | os.PathLike)]
