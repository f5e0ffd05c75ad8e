"""Compiled code on disk. It is used only if it is whole and its sources have not changed.

numba's own store watches one source file, though a kernel holds helpers and constants from others.
It also hands damaged machine code to LLVM, which aborts the process.
"""

import glob
import hashlib
import logging
import pickle
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

from calib.errors import InputError
from calib.files import write_atomically

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^(?:from|import) calib\b([\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE)
# Compiled files import these, but take no code or constant from them.
_NOT_COMPILED = ("errors", "files", "workers")
_DIGEST_BYTES = hashlib.sha256().digest_size
_NO_ROOM = (
    "No folder can hold compiled code, so every run compiles. "
    "Free some space, or set NUMBA_CACHE_DIR to a writable folder."
)


@cache
def say_once(level: int, message: str) -> None:
    log.log(level, message)


def cache_for(function: Callable[..., Any]) -> Any:
    """Only calib's own functions are kept, since nothing tells when another has changed."""
    source = Path(function.__code__.co_filename)
    if function.__closure__ or not (source.is_relative_to(_PACKAGE) and source.is_file()):
        return NullCache()
    try:
        return _CheckedCache(function, _stamp(source))
    except RuntimeError as error:
        # numba tries NUMBA_CACHE_DIR, the package's folder and the user's cache folder.
        if "cannot cache" not in str(error):
            raise
        say_once(logging.WARNING, _NO_ROOM)
        return NullCache()


def has_entries(kept: Any) -> bool:
    return isinstance(kept, _CheckedCache) and bool(kept._cache_file)


@cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """A file's digest, and the files of calib that it imports."""
    content = source.read_bytes()
    imported: list[Path] = []
    if source.parent == _PACKAGE and source.stem in _NOT_COMPILED:
        return b"", imported
    for module, names in _IMPORT.findall(content.decode()):
        path = _PACKAGE.joinpath(*module.split("."))
        inside = re.findall(r"\w+", names) if path.is_dir() else None
        paths = [path] if inside is None else [path / name for name in ("__init__", *inside)]
        imported += [each.with_suffix(".py") for each in paths]
    return hashlib.sha256(content).digest(), [path for path in imported if path.is_file()]


def _stamp(source: Path) -> bytes:
    """Changes with numba, the file, how it is compiled, and all that they import in turn."""
    sources = [source, Path(__file__).with_name("compiling.py")]
    for each in sources:
        sources += [path for path in dict.fromkeys(_read(each)[1]) if path not in sources]
    return numba.__version__.encode() + b"".join(_read(each)[0] for each in sources)


class _Entries:
    """A file for each signature, with no index for two processes to race over.

    Each begins with a digest of the stamp and the rest, so stale and damaged are both a miss.
    """

    def __init__(self, stem: Path, stamp: bytes) -> None:
        self._stem, self._stamp = stem, stamp

    def _path(self, key: Any) -> Path:
        signature, machine = key[:2]
        name = hashlib.sha256(repr((signature, machine)).encode()).hexdigest()[:16]
        return Path(f"{self._stem}.{name}.nbc")

    def _digest(self, body: bytes) -> bytes:
        return hashlib.sha256(self._stamp + body).digest()

    def _body(self, path: Path) -> bytes | None:
        try:
            content = path.read_bytes()
        except OSError:
            return None
        digest, body = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        return body if digest == self._digest(body) else None

    def __bool__(self) -> bool:
        return any(map(self._body, self._stem.parent.glob(f"{glob.escape(self._stem.name)}.*.nbc")))

    def load(self, key: Any) -> Any:
        if (body := self._body(self._path(key))) is None:
            return None
        saved_key, code = pickle.loads(body)
        return code if saved_key == key else None

    def save(self, key: Any, code: Any) -> None:
        body = dumps((key, code))
        write_atomically(self._path(key), self._digest(body) + body)


class _CheckedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any], stamp: bytes) -> None:
        super().__init__(function)
        self._cache_file = _Entries(Path(self.cache_path, self._impl.filename_base), stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it needs to compile, which takes half a second."""
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
        except (OSError, InputError):
            say_once(logging.WARNING, _NO_ROOM)
