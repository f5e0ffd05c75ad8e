"""A folder that holds the files of one run, and leaves any others alone.

Its hidden `.calib/files.json` lists what was written, with digests. Only a file that is listed and
unchanged is ever removed.
"""

import hashlib
import itertools
import json
import logging
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from calib.errors import InputError
from calib.files import (
    as_bytes,
    is_stream,
    require_not_an_input,
    require_writable_folder,
    write_atomically,
    write_in_place_of,
    writing,
)

log = logging.getLogger(__name__)

_FORMAT = 1
_MANIFEST = ".calib/files.json"
_LOCK = ".calib/lock"
_LOCK_SECONDS = 120
_STAGED, _SET_ASIDE = ".calib-staged", ".calib-old"

# A path within the folder, and the digest of its content.
_Entry = tuple[str, str]


def require_replaceable_run(folder: Path) -> None:
    """Find out before the work whether a rerun could not be written, or would lose an input."""
    require_writable_folder(folder)
    for name, _ in _listed(folder) or ():
        require_not_an_input(folder / name)


def replace_files(
    folder: Path,
    files: Mapping[str, str | bytes],
    unlisted: Callable[[Path], Iterable[str]] = lambda folder: (),
) -> None:
    """Put `files`, by their relative paths, in the place of those that the last call wrote.

    Nothing goes until all are on disk. Then the old files are set aside, last first, and the new
    ones come in order. So two runs never mix, and the last file is there only when all the others
    are. After an error or an interrupt, the old files are put back.
    `unlisted` names the last run's files, in order, in a folder that has no list.
    """
    contents = {name: as_bytes(content) for name, content in files.items()}
    new = [(name, _digest(content)) for name, content in contents.items()]
    with writing(folder), _locked(folder):
        old = _listed(folder)
        if old is None:
            old = [(name, _digest_of(folder / name)) for name in unlisted(folder)]
        targets = {name: Path(os.path.realpath(folder / name)) for name in contents}
        leaving = _unchanged(folder, [entry for entry in old if entry[0] not in contents])
        for path in (*targets.values(), *leaving):
            require_not_an_input(path)
        # So that the next run can tidy up, wherever this one is killed.
        _save_list(folder, [*old, *new])
        names = [name for name, _ in (*old, *new)]
        try:
            staged = [targets[name] for name in _stage(targets, contents)]
            present = [path for path in (*reversed(staged), *leaving) if path.exists()]
            moves = [(path, _beside(path, _SET_ASIDE)) for path in present]
            with _moved([*moves, *((_beside(path, _STAGED), path) for path in staged)]):
                for name in (name for name in contents if targets[name] not in staged):
                    write_atomically(folder / name, contents[name])
        except BaseException:
            _tidy(folder, names, [_STAGED])
            with suppress(InputError):
                _save_list(folder, old)
            raise
        _tidy(folder, names, [_STAGED, _SET_ASIDE])
        _save_list(folder, new)


@contextmanager
def _moved(moves: Iterable[tuple[Path, Path]]) -> Iterator[None]:
    """Rename each file, or none of them if a rename or the block fails."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            with writing(target if source.name.endswith(_STAGED) else source):
                source.replace(target)
        yield
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                _put_back(target, source)
        raise


def _put_back(moved: Path, home: Path) -> None:
    try:
        shutil.move(moved, home)
    except OSError as error:
        log.warning("%s could not be put back (%s). It is now %s.", home, error.strerror, moved)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """SQLite's is the one file lock in the standard library that works on every system."""
    (folder / _LOCK).parent.mkdir(parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(folder / _LOCK, timeout=_LOCK_SECONDS)) as lock:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
            yield
    except sqlite3.Error as error:
        raise InputError(
            f"Cannot lock {folder}: {error}. If no other run is writing there, delete "
            f"{folder / _LOCK}, or choose another folder."
        ) from error


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _digest_of(path: Path) -> str:
    return _digest(path.read_bytes()) if path.is_file() else ""


def _listed(folder: Path) -> list[_Entry] | None:
    try:
        entries = json.loads((folder / _MANIFEST).read_bytes())["files"]
        return [(name, str(digest)) for name, digest in entries if _is_inside(Path(name))]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _is_inside(path: Path) -> bool:
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _save_list(folder: Path, entries: Iterable[_Entry]) -> None:
    content = {"format": _FORMAT, "files": list(dict.fromkeys(entries))}
    write_atomically(folder / _MANIFEST, json.dumps(content))


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name}{ending}")


def _stage(targets: Mapping[str, Path], contents: Mapping[str, bytes]) -> list[str]:
    """Write each file beside its target, and name those written. A pipe or a device must wait."""
    staged = []
    for name, content in contents.items():
        with writing(targets[name]):
            if not is_stream(targets[name]):
                _beside(targets[name], _STAGED).unlink(missing_ok=True)
                write_in_place_of(targets[name], _beside(targets[name], _STAGED), content)
                staged.append(name)
    return staged


def _unchanged(folder: Path, entries: list[_Entry]) -> list[Path]:
    """The files that are as they were written, last first."""
    found = []
    for name in reversed(dict(entries)):
        path = folder / name
        if not path.is_file():
            continue
        if (name, _digest_of(path)) in entries:
            found.append(path)
        else:
            log.warning("%s is not of this run. It is kept, since it has been changed.", path)
    return found


def _tidy(folder: Path, names: Sequence[str], endings: Sequence[str]) -> None:
    """Remove the hidden files beside each name, a killed run's too, and folders left empty."""
    for name, ending in itertools.product(names, endings):
        for path in {folder / name, Path(os.path.realpath(folder / name))}:
            with suppress(OSError):
                _beside(path, ending).unlink()
    inner = {parent for name in names for parent in Path(name).parents[:-1]}
    for parent in sorted(inner, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()
