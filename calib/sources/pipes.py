"""Standard input and named pipes, saved to a file because reading takes several passes."""

import atexit
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import IO

from calib.errors import InputError
from calib.sources import size_limits
from calib.sources.size_limits import refuse_above


def saved_standard_input() -> Path:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped to standard input. Pipe a table in, or give a file.")
    return _saved_once(sys.stdin.buffer)


def saved_pipe(path: Path) -> Path:
    with path.open("rb") as stream:
        return _saved(stream, path.name)


@cache
def _saved_once(stream: IO[bytes]) -> Path:
    return _saved(stream, "standard input")


def _saved(stream: IO[bytes], name: str) -> Path:
    try:
        folder = tempfile.mkdtemp(prefix="calib-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        with (path := Path(folder) / name).open("wb") as copy:
            while block := stream.read(1 << 20):
                copy.write(block)
                refuse_above(size_limits.FILE_BYTES, copy.tell(), "bytes", name)
    except OSError as error:
        raise InputError(
            f"Cannot keep a copy of {name}: {error.strerror}. Give a file instead."
        ) from error
    return path
