"""What a SOURCE argument stands for: its files, its credit and the options it implies."""

import atexit
import datetime as dt
import difflib
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import IO, TypeAlias
from urllib.parse import urlsplit

import pandas as pd

from calib.errors import InputError
from calib.files import require_spared
from calib.sources import size_limits
from calib.sources.cached_downloads import Remote, fetch, find_local
from calib.sources.provenance import Context, Measure, Source
from calib.sources.publishers import PUBLISHERS
from calib.sources.size_limits import refuse_above
from calib.sources.studies import descriptor_path, read_study, study_names
from calib.sources.unpacking import checksum
from calib.spelling import fold, listed, quoted

SourceLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_FILE_ENDINGS = {".csv", ".tsv", ".txt", ".json", ".jsonl", ".parquet", ".gz", ".zip", ".toml"}
_FILE_ENDINGS |= {".xlsx", ".xlsb", ".xls", ".ods"}


@dataclass(frozen=True)
class Options:
    """The keywords of `load`, and whether every place is wanted. None leaves it to the source."""

    place: str | None = None
    population: float | None = None
    start: dt.date | None = None
    end: dt.date | None = None
    columns: Mapping[str, str] | None = None
    date_format: str | None = None
    counts: str | None = None
    first_date: dt.date | None = None
    where: Mapping[str, str] | None = None
    repair: bool = True
    refresh: bool = False
    every_place: bool = False

    def over(self, defaults: "Options") -> "Options":
        return replace(defaults, **{k: it for k, it in vars(self).items() if it is not None})


@dataclass(frozen=True)
class Origin:
    """A resolved SOURCE. `title` is set for a study alone; `country` holds all its places."""

    name: str
    source: Source
    files: tuple[Path | Remote, ...] = ()
    defaults: Options = field(default_factory=Options)
    title: str | None = None
    is_open_data: bool = False
    country: str | None = None
    region: tuple[str, ...] = ()
    measures: tuple[Measure, ...] = ()
    context: Context = field(default_factory=Context)

    def is_available(self) -> bool:
        return all(f.is_file() if isinstance(f, Path) else find_local(f) for f in self.files)

    def fetched(self, *, refresh: bool = False) -> tuple["Origin", list[Path]]:
        """The origin with its checksum, and its files. That of several is of their checksums."""
        paths = [f if isinstance(f, Path) else fetch(f, refresh=refresh) for f in self.files]
        for path in paths:
            require_spared(path)
            refuse_above(size_limits.FILE_BYTES, path.stat().st_size, "bytes", path.name)
        each = [checksum(path) for path in paths] or [self.source.checksum]
        joint = each[0] if len(each) == 1 else hashlib.sha256("".join(each).encode()).hexdigest()
        return replace(self, source=replace(self.source, checksum=joint)), paths


def resolve(source: SourceLike, place: str | None = None) -> Origin:
    """A study's name comes before a file of that name, which can be written `./rio`."""
    if isinstance(source, pd.DataFrame):
        return origin_of(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A {type(source).__name__} is not a source. Give a name, a path, a URL or a DataFrame."
        )
    if isinstance(source, str) and source.lower() in study_names():
        return _study(descriptor_path(source.lower()), place)
    if Path(source).suffix.lower() == ".toml" and not is_url(source):
        return _study(Path(source), place)
    return _data(source, place, Path())


def is_url(source: object) -> bool:
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


def origin_of(source: SourceLike, folder: Path = Path()) -> Origin:
    """A table that is given as a DataFrame, a URL, a pipe or a path."""
    if isinstance(source, pd.DataFrame):
        digest = hashlib.sha256(source.to_csv().encode()).hexdigest()
        return Origin("series", Source("DataFrame", digest))
    if is_url(source):
        try:
            host = urlsplit(str(source)).hostname
        except ValueError:
            host = None
        if not host:
            raise InputError(f"{quoted(source)} is not a whole web address. Correct it.")
        known = (file for own in PUBLISHERS.values() for file in (*own.files, *own.national))
        remote = Remote(str(source), is_known=any(source == at.url for f in known for at in f))
        credit = Source(remote.address, url=remote.address)
        return Origin(_stem(remote.file_name), credit, (remote,))
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Pipe a table in, or give a file.")
        return Origin("stdin", Source("-"), (_saved(sys.stdin.buffer, "standard input"),))
    path = folder / os.path.expanduser(source)  # noqa: PTH111 (Path's raises on an unknown user)
    if os.path.isdir(path):  # noqa: PTH112 (Path's raises on a name that is too long)
        raise InputError(f"{path} is a folder. Give one file in it.")
    if os.path.exists(path) and path.is_fifo():  # noqa: PTH110
        with path.open("rb") as stream:
            path = _saved(stream, path.name)
    if not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"There is no file {path}. Check the path.")
    return Origin(_stem(path.name), Source(path.name), (path,))


@cache
def _saved(stream: IO[bytes], name: str) -> Path:
    """A copy of what comes through a pipe, since reading takes several passes."""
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


def _stem(file_name: str) -> str:
    path = Path(file_name)
    while path.suffix.lower() in _FILE_ENDINGS:
        path = Path(path.stem)
    return path.name


def _data(source: str | os.PathLike[str], place: str | None, folder: Path) -> Origin:
    if isinstance(source, str) and not is_url(source):
        prefix, colon, named = source.partition(":")
        if prefix.lower() in PUBLISHERS:
            return _open_data(prefix.lower(), named.strip() or None, place)
        is_bare_name = not set(prefix) & set("./\\") and len(prefix) > 1
        if is_bare_name and not os.path.exists(folder / source):  # noqa: PTH110
            known = [f"{name}:" for name in PUBLISHERS] if colon else study_names()
            near = difflib.get_close_matches(prefix.lower() + colon, known, 1)
            raise InputError(
                f"There is no file, study or open data called {quoted(source)}. "
                + (f"Did you mean {listed(near)}? " if near else "")
                + "Check the path, or see `calib datasets` for the names."
            )
    origin = origin_of(source, folder)
    return replace(origin, files=_with_siblings(origin.files[0]))


def _with_siblings(file: Path | Remote) -> tuple[Path | Remote, ...]:
    """JHU splits a series over three files. Any one of them brings the others beside it."""
    if isinstance(file, Path):
        names = [remote.file_name for remote in PUBLISHERS["jhu"].files]
        for pattern in (names, [name.replace("global", "US") for name in names]):
            if file.name in pattern:
                return tuple(p for name in pattern if (p := file.with_name(name)).is_file())
    return (file,)


def _open_data(prefix: str, named: str | None, place: str | None) -> Origin:
    publisher = PUBLISHERS[prefix]
    is_national = fold(place or named or "") == fold(publisher.country or "")
    files = (is_national and publisher.national) or publisher.files
    source = publisher.source(f"{prefix}:{named or ''}", files[0])
    origin = Origin(prefix, source, files, Options(place=named), is_open_data=True)
    return replace(origin, country=publisher.country, context=Context(publisher.disease))


def _beside(descriptor: Path, name: str | None) -> str | None:
    """A name as it stands, or a file's path from the descriptor's folder."""
    is_file = name is not None and not is_url(name) and Path(name).suffix != ""
    return str(descriptor.parent / str(name)) if is_file else name


def _study(path: Path, place: str | None) -> Origin:
    study = read_study(path)
    origin = _data(study.source, study.place, path.parent)
    own = (study.place, origin.defaults.place, *study.region[:1])
    if place is not None and fold(place) not in map(fold, filter(None, own)):
        raise InputError(
            f"The study {path.stem} is about {study.title} alone. Drop --place, or use open data "
            f"or a file: for example, {quoted('jhu:' + place)}."
        )
    first, *others = origin.files
    if study.sha256 and isinstance(first, Remote):
        first = replace(first, sha256=study.sha256)
    options = Options(**study.model_dump(include={it.name for it in fields(Options)}))
    disease, *indices = (_beside(path, it) for it in (study.disease, study.policy, study.mobility))
    source = replace(
        origin.source,
        name=path.stem if path == descriptor_path(path.stem) else path.name,
        credit=study.credit or origin.source.credit,
        licence=study.licence or origin.source.licence,
        simulated=study.simulated,
    )
    return replace(
        Origin(path.stem, source, (first, *others), options.over(origin.defaults), study.title),
        is_open_data=origin.is_open_data,
        country=origin.country,
        region=study.region,
        measures=study.measures,
        context=Context(disease or origin.context.disease, study.surveys, *indices),
    )
