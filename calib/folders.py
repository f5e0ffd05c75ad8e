"""A folder that holds the files of one run, and leaves any others alone.

Its hidden `.calib/files.json` lists what was written, with digests. Only a file that is listed and
unchanged is ever removed.
"""

import hashlib
import json
import logging
import os
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from calib.errors import InputError
from calib.files import as_bytes, is_stream, write_atomically, write_in_place_of, writing

log = logging.getLogger(__name__)

_FORMAT = 1
_MANIFEST = ".calib/files.json"
_LOCK = ".calib/lock"
_LOCK_SECONDS = 120
_STAGED = ".calib-staged"

# A path within the folder, and the digest of its content.
_Entry = tuple[str, str]


def replace_files(
    folder: Path,
    files: Mapping[str, str | bytes],
    unlisted: Callable[[Path], Iterable[str]] = lambda folder: (),
) -> None:
    """Put `files`, by their relative paths, in the place of those that the last call wrote.

    Nothing goes until all are on disk. Then the old files go, last first, and the new ones come in
    order. So two runs never mix, and the last file is there only when all the others are.
    `unlisted` names the last run's files, in order, in a folder that has no list.
    """
    contents = {name: as_bytes(content) for name, content in files.items()}
    new = [(name, _digest(content)) for name, content in contents.items()]
    with writing(folder), _locked(folder):
        old = _listed(folder)
        if old is None:
            old = [(name, _digest_of(folder / name)) for name in unlisted(folder)]
        # So that the next run can tidy up, wherever this one is killed.
        _save_list(folder, [*old, *new])
        targets = {name: Path(os.path.realpath(folder / name)) for name, _ in (*old, *new)}
        try:
            staged = _stage(targets, contents)
            for name in reversed(staged):
                targets[name].unlink(missing_ok=True)
            _remove(folder, [entry for entry in old if entry[0] not in contents])
            for name, content in contents.items():
                if name in staged:
                    _staged(targets[name]).replace(targets[name])
                else:
                    write_atomically(folder / name, content)
        finally:
            for target in targets.values():
                with suppress(OSError):
                    _staged(target).unlink()
        _remove_empty_folders(folder, targets)
        _save_list(folder, new)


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


def _staged(target: Path) -> Path:
    return target.with_name(f".{target.name}{_STAGED}")


def _stage(targets: Mapping[str, Path], contents: Mapping[str, bytes]) -> list[str]:
    """Write each file beside its target, and name those written. A pipe or a device must wait."""
    staged = []
    for name, content in contents.items():
        with writing(targets[name]):
            if not is_stream(targets[name]):
                _staged(targets[name]).unlink(missing_ok=True)
                write_in_place_of(targets[name], _staged(targets[name]), content)
                staged.append(name)
    return staged


def _remove(folder: Path, entries: list[_Entry]) -> None:
    for name in reversed(dict(entries)):
        path = folder / name
        if not path.is_file():
            continue
        if (name, _digest_of(path)) in entries:
            path.unlink()
        else:
            log.warning("%s is not of this run. It is kept, since it has been changed.", path)


def _remove_empty_folders(folder: Path, names: Iterable[str]) -> None:
    inner = {parent for name in names for parent in Path(name).parents[:-1]}
    for parent in sorted(inner, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()
