"""A JSON file as flat records."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from calib.errors import InputError
from calib.sources import size_limits
from calib.sources.size_limits import refuse_above
from calib.sources.unpacking import open_text
from calib.spelling import listed

Record = dict[str, Any]


def read_json_records(path: Path) -> list[Record]:
    """Records from a list, one a line, within an object, by place, or from lists of columns."""
    with open_text(path, longest_line=size_limits.UNPACKED_BYTES) as stream:
        text = stream.read(size_limits.JSON_BYTES + 1)
    refuse_above(size_limits.JSON_BYTES, len(text), "bytes unpacked", path.name)
    try:
        found = _records(_parsed(text), path.name)
        refuse_above(size_limits.ROWS, len(found), "rows", path.name)
        records = [dict(_flat(record)) for record in found]
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path.name} is JSON that is damaged or cut off ({str(error)[:80]}). "
            "Download or save it again."
        ) from error
    if not any(records):
        raise InputError(
            f"{path.name} is JSON, but holds no records. Give a list such as "
            '[{"date": "2020-03-01", "confirmed": 5}].'
        )
    return records


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [json.loads(line) for line in text.split("\n") if line.strip()]


def _is_list_of(kind: type, value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, kind) for v in value)


def _records(value: Any, name: str) -> list[Record]:
    if _is_list_of(dict, value):
        return value
    if _is_list_of(list, value):
        return [dict(zip(map(str, value[0]), row, strict=True)) for row in value[1:]]
    if not isinstance(value, dict):
        return []
    if _is_list_of(str, value.get("columns")) and _is_list_of(list, value.get("data")):
        records = _records([value["columns"], *value["data"]], name)
        if isinstance(value.get("index"), list):
            return [{"": row} | it for row, it in zip(value["index"], records, strict=True)]
        return records
    if isinstance(value.get("index"), list) and isinstance(value.get("data"), list):
        return _from_columns({"": value["index"], str(value.get("name") or "value"): value["data"]})
    lists = {key: inner for key, inner in value.items() if _is_list_of(dict, inner)}
    if len(lists) == 1:
        return next(iter(lists.values()))
    if lists:
        if len({frozenset(inner[0]) for inner in lists.values()}) > 1:
            raise InputError(
                f"{name} is JSON with different lists of records: {listed(lists)}. Keep one."
            )
        return [{"place": key, **record} for key, inner in lists.items() for record in inner]
    return _from_columns(value)


def _from_columns(value: Record) -> list[Record]:
    """Columns as lists, or as pandas writes them: objects by row."""
    if len(value) > 1 and all(isinstance(column, list) for column in value.values()):
        return [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]
    if len(value) > 1 and all(isinstance(column, dict) for column in value.values()):
        rows: dict[str, Record] = {}
        for title, column in value.items():
            for row, cell in column.items():
                rows.setdefault(row, {"": row})[title] = cell
        return list(rows.values())
    return []


def _flat(record: Record, above: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, "" if key in ("attributes", "fields") else f"{above}{key} ")
        elif not isinstance(value, list):
            yield above + key, value
