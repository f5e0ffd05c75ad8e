"""Safe output: atomic writes, and users' text kept as text in file names and CSV cells."""

import errno
import os
import re
import stat
import sys
import unicodedata
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from calib.errors import InputError

_LONGEST_NAME = 60
_ACCENTS_AND_JOINERS = re.compile("[\u0300-\u036f\u200c\u200d\ufe00-\ufe0f]")
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


@dataclass(frozen=True)
class _Job:
    """The files that one job has read, and those that it is known to write."""

    inputs: set[Path] = field(default_factory=set)
    outputs: set[Path] = field(default_factory=set)


_JOB: ContextVar[_Job | None] = ContextVar("job", default=None)


def bundled_datasets() -> Path:
    """The datasets folder: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    inside = package / "datasets"
    return inside if inside.is_dir() else package.parent / "datasets"


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> Path:
    """Write the whole of `content`, or leave whatever was at `path` untouched.

    A link is followed, a file keeps its mode, and a pipe or a device is written to.
    """
    given, data = Path(path), as_bytes(content)
    with writing(given):
        if (descriptor := _own_descriptor(given)) is not None:
            sys.stdout.flush()
            with suppress(BrokenPipeError), open(descriptor, "wb", closefd=False) as stream:
                stream.write(data)
        elif is_stream(given):
            given.write_bytes(data)
        else:
            target = Path(os.path.realpath(given))
            partial = scratch_path(target.parent)
            try:
                write_in_place_of(target, partial, data)
                partial.replace(target)
            finally:
                partial.unlink(missing_ok=True)
    return given


def scratch_path(folder: Path) -> Path:
    """An unused name. On Windows, `tempfile` tries names for hours in a folder that refuses all."""
    return folder / f".{uuid.uuid4().hex}.partial"


def as_bytes(content: str | bytes) -> bytes:
    """Text is UTF-8 everywhere. Bytes of a file's name that were not text are spelled out."""
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


@contextmanager
def writing(what: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {what}: {error.strerror}. Choose another path, or free some space."
        ) from error


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def is_stream(path: Path) -> bool:
    status = _status(path)
    return status is not None and stat.S_IFMT(status.st_mode) not in (stat.S_IFREG, stat.S_IFDIR)


def _own_descriptor(path: Path) -> int | None:
    """That of stdout or stderr, if `path` leads there. Replacing their file would lose the rest."""
    for descriptor in (1, 2):
        with suppress(OSError):
            status = path.stat()
            if status.st_ino and os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return None


def write_in_place_of(target: Path, partial: Path, data: bytes) -> None:
    """Make the file `partial`, with the owner and mode of the `target` that it will replace."""
    _require_replaceable(target)
    old = _status(target)
    partial.parent.mkdir(parents=True, exist_ok=True)
    with partial.open("xb") as stream:
        if old is not None:
            if hasattr(os, "chown"):
                # The group first, since only root may change the owner.
                with suppress(OSError):
                    os.chown(partial, -1, old.st_gid)
                    os.chown(partial, old.st_uid, -1)
            # Some file systems have no modes.
            with suppress(PermissionError):
                partial.chmod(stat.S_IMODE(old.st_mode))
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())


def _require_replaceable(path: Path) -> None:
    require_not_an_input(path)
    if path.is_dir():
        raise OSError(errno.EISDIR, "It is a folder")
    if _status(path) is not None and not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, "It is read-only")


@contextmanager
def sparing_inputs(outputs: Iterable[Path] = ()) -> Iterator[None]:
    """Within this, no file that was passed to `require_spared` is replaced or removed.

    Naming `outputs` beforehand brings the refusal forward, to the moment when one is read.
    """
    outer = _JOB.get() or _Job()
    token = _JOB.set(_Job(outer.inputs, {*outer.outputs, *outputs}))
    try:
        yield
    finally:
        _JOB.reset(token)


def require_spared(source: Path) -> None:
    """Called for each input, since one file may name another that no argument does."""
    # Unlike Path's method, this takes any text, such as a URL too long to be a file's name.
    if (job := _JOB.get()) and os.path.isfile(source):  # noqa: PTH113
        job.inputs.add(source.absolute())
        for output in job.outputs:
            require_not_an_input(output)


def require_not_an_input(path: Path) -> None:
    job = _JOB.get()
    for source in job.inputs if job else ():
        with suppress(OSError):
            if path.samefile(source):
                raise InputError(f"{path} is an input, and would be lost. Choose another output.")


def require_writable_file(path: Path) -> None:
    """Find out before the work, and leave nothing behind."""
    with writing(path):
        if _own_descriptor(path) is None:
            _require_replaceable(path)
            if not is_stream(path):
                _try_a_file_in(Path(os.path.realpath(path)).parent)


def require_writable_folder(folder: Path) -> None:
    """Find out before the work, and leave nothing behind."""
    with writing(f"in {folder}"):
        _try_a_file_in(Path(os.path.realpath(folder)))


def _try_a_file_in(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.parents) if _status(path))
    trial = scratch_path(existing)
    trial.touch(exist_ok=False)
    trial.unlink()


def safe_file_name(text: str) -> str:
    """One path component that cannot leave its folder. Different texts may share a name.

    Accents go. The marks with which scripts such as Devanagari write their vowels stay.
    """
    unaccented = _ACCENTS_AND_JOINERS.sub("", unicodedata.normalize("NFKD", text))
    kept = "".join(
        c if c in "-_" or unicodedata.category(c)[0] in "LMN" else " "
        for c in unicodedata.normalize("NFC", unaccented)
    )
    # A system whose file names are not Unicode gets the numbers of the letters that it lacks.
    encoding = sys.getfilesystemencoding()
    kept = kept.encode(encoding, "backslashreplace").decode(encoding).replace("\\", "")
    name = "-".join(kept.split())[:_LONGEST_NAME].strip("-") or "series"
    return f"{name}_" if _WINDOWS_DEVICES.fullmatch(name) else name


def safe_csv_text(text: str) -> str:
    """Stop a spreadsheet from running a text cell as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text
