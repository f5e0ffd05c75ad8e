"""`calib datasets`: the sources that can be asked for by name."""

from typing import Annotated, Any

from calib.commands.console import print_json, print_table, tell
from calib.commands.options import AsJson, flag


def datasets(
    as_json: AsJson = False,
    available: Annotated[
        bool, flag("--available", "Print only the names of real studies at hand.")
    ] = False,
) -> None:
    """List the named studies and open data, and whether each is on this machine."""
    from calib.sources.cached_downloads import cache_folder

    studies, open_data = _studies(), _open_data()
    if available:
        for study in studies:
            if study["available"] and not study["simulated"]:
                print(study["name"])
        return
    if as_json:
        print_json(studies + open_data)
        return
    print_table(
        "Studies",
        ("name", "title", "from", "to", "population", "files"),
        (
            (s["name"], s["title"], s["start"], s["end"], f"{s['population']:,}", _files(s))
            for s in studies
        ),
    )
    print_table(
        "Open data, as in jhu:Chile",
        ("name", "covers", "credit", "licence", "files"),
        ((d["name"], d["title"], d["credit"], d["licence"], _files(d)) for d in open_data),
    )
    tell(f"CALIB_DATA is searched first. Downloads are kept in {cache_folder()}.")


def _files(entry: dict[str, Any]) -> str:
    return "here" if entry["available"] else "online"


def _studies() -> list[dict[str, Any]]:
    from calib.sources.origins import resolve
    from calib.sources.studies import descriptor_path, read_study, study_names

    studies = {name: read_study(descriptor_path(name)) for name in study_names()}
    return [
        {
            "name": name,
            "kind": "study",
            **study.model_dump(
                mode="json", include={"title", "start", "end", "credit", "licence", "simulated"}
            ),
            "population": round(study.population or 0),
            "available": resolve(name).is_available(),
        }
        for name, study in studies.items()
    ]


def _open_data() -> list[dict[str, Any]]:
    from calib.sources.origins import resolve
    from calib.sources.publishers import PUBLISHERS

    return [
        {
            "name": f"{name}:",
            "kind": "open data",
            "title": publisher.covers,
            "example": f"{name}:{publisher.example}",
            "credit": publisher.credit,
            "licence": publisher.licence,
            "available": resolve(name).is_available(),
        }
        for name, publisher in PUBLISHERS.items()
    ]
