"""The open data that can be asked for by name, as in `jhu:Chile`, from datasets/publishers.toml."""

from dataclasses import dataclass
from typing import Any

from calib.files import bundled_datasets
from calib.schema import read_toml
from calib.sources.cached_downloads import Remote
from calib.sources.provenance import Source


@dataclass(frozen=True)
class Publisher:
    """`files` hold every place, and `national` the whole of `country` if that has its own."""

    covers: str
    credit: str
    licence: str
    files: tuple[Remote, ...]
    example: str = ""
    country: str | None = None
    national: tuple[Remote, ...] = ()
    disease: str | None = "covid-19"

    def source(self, name: str, file: Remote) -> Source:
        return Source(name, credit=self.credit, licence=self.licence, url=file.url)


def _remote(addresses: list[dict[str, Any]]) -> Remote:
    return Remote(**addresses[0], mirror=_remote(addresses[1:]) if addresses[1:] else None)


def _publisher(entry: dict[str, Any]) -> Publisher:
    files: Any = {key: tuple(map(_remote, entry.get(key, ()))) for key in ("files", "national")}
    return Publisher(**entry | files)


_TABLE = read_toml(bundled_datasets() / "publishers.toml", "publishers", 1)
PUBLISHERS = {name: _publisher(entry) for name, entry in _TABLE["counts"].items()}
INDEX_PUBLISHERS = {name: _publisher(entry) for name, entry in _TABLE["indices"].items()}
JHU_POPULATIONS = Remote(_TABLE["populations"])
