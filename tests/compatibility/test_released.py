"""A release may add to what the earlier ones offered, and may take nothing away."""

import json
import re
from functools import cache

import numpy as np
import pytest

from tests.compatibility import surface
from tests.compatibility.corrections import CORRECTED

RELEASED = {
    release: json.loads((surface.HERE / f"released_{release}.json").read_bytes())
    for release in ("57c2bea", "b2af2c3")
}
PINNED = {
    f"{release} {fit} {name}": (fit, name, values)
    for release, parts in RELEASED.items()
    for fit in parts.keys() - surface.PARTS.keys()
    for name, values in parts[fit].items()
}


@pytest.mark.parametrize("part", surface.PARTS)
def test_nothing_released_is_gone(part):
    today = surface.PARTS[part]()
    gone = {
        f"{release} {name}": set(old) - set(today.get(name, ()))
        for release, parts in RELEASED.items()
        for name, old in parts[part].items()
    }
    assert {name: lost for name, lost in gone.items() if lost} == {}


@cache
def corrected():
    return {key for key in PINNED if any(re.fullmatch(pattern, key) for pattern in CORRECTED)}


@pytest.mark.parametrize("stored", surface.FITS | surface.FORMAT_2)
def test_a_stored_fit_replays_to_the_same_figures(stored):
    today = surface.figures(stored)
    own = {key: (old, today[name]) for key, (fit, name, old) in PINNED.items() if fit == stored}
    moved = [
        f"{key}: {old} is now {new}"
        for key, (old, new) in own.items()
        if key not in corrected()
        and not np.allclose(*np.array([new, old], float), rtol=1e-3, atol=1e-6, equal_nan=True)
    ]
    assert own
    assert not moved, "\n".join(moved)


def test_each_correction_names_a_figure_and_none_moves_an_ideal_replay():
    assert all(any(re.fullmatch(pattern, key) for key in PINNED) for pattern in CORRECTED)
    assert {key for key in corrected() if " ideal " in key} == {
        "57c2bea sirdq ideal smc policy_changes"
    }
