"""The files that users write as TOML: reading them, and naming their mistakes."""

import dataclasses
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from calib.errors import InputError
from calib.files import require_spared

_LARGEST_FILE = 1_000_000


class Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


Kind = TypeVar("Kind", bound=Strict)


def read_toml(path: Path, noun: str, newest: int) -> dict[str, Any]:
    """A file's keys, without its format number, which may be at most `newest`."""
    require_spared(path)
    try:
        with path.open("rb") as stream:
            content = stream.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise InputError(f"{path.name} is too large to be a {noun}. Check the path.")
        fields = tomllib.loads(content.decode("utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path.name} is not TOML in UTF-8: {error}. Correct it.") from error
    version = fields.pop("format", None)
    if type(version) is not int or version < 1:
        raise InputError(f"{path.name} has no valid format. Start it with: format = {newest}")
    if version > newest:
        raise InputError(
            f"{path.name} has {noun} format {version}, and this calib reads up to {newest}. "
            "Upgrade calib."
        )
    return fields


def validated(kind: type[Kind], fields: Mapping[str, Any], origin: str) -> Kind:
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        key = " at " * bool(first["loc"]) + ".".join(map(str, first["loc"]))
        problem = first["msg"].removeprefix("Value error, ")
        if first["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
            problem = f"no such key. The keys there are {_keys_beside(kind, first['loc'])}"
        raise InputError(f"{origin} has a mistake{key}: {problem}. Correct it.") from error


def _keys_beside(table: Any, location: tuple[int | str, ...]) -> str:
    for key in location[:-1]:
        inner = getattr(getattr(table, "model_fields", {}).get(key), "annotation", table)
        kinds = (inner, *get_args(inner))
        table = next(t for t in kinds if hasattr(t, "model_fields") or dataclasses.is_dataclass(t))
    if dataclasses.is_dataclass(table):
        return ", ".join(field.name for field in dataclasses.fields(table))
    return ", ".join(field.alias or name for name, field in table.model_fields.items())
