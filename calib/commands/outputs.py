"""Every command checks its outputs before it works, and never overwrites an input."""

import functools
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, get_args, get_type_hints

from calib.errors import InputError
from calib.files import require_writable_file, require_writable_folder

_OUTPUTS = ("output", "plot")


def checking_outputs(command: Callable[..., None]) -> Callable[..., None]:
    """The parameters `output` and `plot` name files, or folders if their metavar is DIR.

    Any other argument that names an existing file is taken for an input.
    """
    hints = get_type_hints(command, include_extras=True)

    @functools.wraps(command)
    def checked(**values: Any) -> None:
        files = []
        for name in _OUTPUTS:
            for path in _paths(values.get(name)):
                if any(getattr(part, "metavar", "") == "DIR" for part in get_args(hints[name])):
                    require_writable_folder(path)
                else:
                    files.append(path)
        check_files(files, (value for name, value in values.items() if name not in _OUTPUTS))
        command(**values)

    return checked


def check_files(outputs: Iterable[Path], arguments: Iterable[Any]) -> None:
    # Unlike Path's method, this takes any text, such as a URL too long to be a file's name.
    inputs = [p for value in arguments for p in _paths(value) if os.path.isfile(p)]  # noqa: PTH113
    seen = set()
    for output in outputs:
        require_writable_file(output)
        if output.exists() and any(output.samefile(path) for path in inputs):
            raise InputError(f"{output} is an input, and would be lost. Choose another output.")
        if output.resolve() in seen:
            raise InputError(f"{output} is given for two outputs. Give each its own file.")
        seen.add(output.resolve())


def _paths(value: Any) -> list[Path]:
    values = value if isinstance(value, list | tuple) else [value]
    return [Path(each) for each in values if isinstance(each, str | os.PathLike)]
