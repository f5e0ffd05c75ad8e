"""stdout and stderr, made independent of the locale and of whether anyone still reads them."""

import errno
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from calib.errors import InputError

# Windows gives the second.
_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)


class SteadyStream:
    """A text stream that lets the work go on when its reader leaves, as `head` does."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream or io.StringIO()
        if isinstance(stream, io.TextIOWrapper):
            # A terminal shows only its own encoding.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._surviving():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._surviving():
            self._stream.flush()

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if error.errno not in _CLOSED_PIPE:
                raise InputError(
                    f"Cannot print the results: {error.strerror}. Send them somewhere else."
                ) from error
