"""Lines, bands and markers as short SVG path data.

A point is a complex number, x + iy in the picture's units. One that is not finite is a gap.
"""

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]

# Path data is in whole tenths of a point.
UNITS = 10
_PASSES = 8
_STRAY_A_PASS = 0.7

_TURNS = -1j * np.exp(2j * np.pi * np.arange(10) / 10)
# The strokes of each marker of size 1. A dot is a stroke of no length with round ends.
_SHAPES: dict[str, list[list[complex]]] = {
    "o": [[0, 0]],
    "x": [[-0.5 - 0.5j, 0.5 + 0.5j], [-0.5 + 0.5j, 0.5 - 0.5j]],
    "s": [[-0.5 - 0.5j, 0.5 - 0.5j, 0.5 + 0.5j, -0.5 + 0.5j, -0.5 - 0.5j]],
    "D": [[-0.7, -0.7j, 0.7, 0.7j, -0.7]],
    "*": [[*(_TURNS * np.tile([0.5, 0.19], 5)), -0.5j]],
}


def line(points: Points) -> str:
    return "".join(_through(_simplified(points[run])) for run in _runs(np.isfinite(points)))


def band(lower: Points, upper: Points) -> str:
    return "".join(
        _through(_simplified(np.concatenate([lower[run], upper[run][::-1]]))) + "z"
        for run in _runs(np.isfinite(lower) & np.isfinite(upper))
    )


def segments(starts: Points, ends: Points) -> str:
    return "".join(map(line, np.column_stack([starts, ends])))


def markers(points: Points, shape: str, size: float) -> str:
    strokes = [np.round(np.array(stroke, complex) * size * UNITS) for stroke in _SHAPES[shape]]
    parts = [(stroke[0], _steps(stroke)) for stroke in strokes]
    return "".join(
        f"M{(point + first).real:.0f} {(point + first).imag:.0f}{steps}"
        for point in points[np.isfinite(points)].tolist()
        for first, steps in parts
    )


def _runs(known: NDArray[np.bool_]) -> list[slice]:
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2)
    return [slice(begin, end) for begin, end in edges if end - begin > 1]


def _simplified(points: Points) -> Points:
    """Drop points that lie on the line between their neighbours, but never two together.

    The passes cannot move the line by more than 0.6 of a point in all, so spikes and steps stay.
    """
    for turn in range(_PASSES):
        middle = np.arange(1 + turn % 2, len(points) - 1, 2)
        chord, arm = points[middle + 1] - points[middle - 1], points[middle] - points[middle - 1]
        along = (arm * chord.conj()).real / (np.abs(chord) ** 2 + 1e-12)
        stray = np.abs(arm - along.clip(0, 1) * chord)
        points = np.delete(points, middle[stray < _STRAY_A_PASS])
    return points


def _through(points: Points) -> str:
    whole = np.round(points)
    return f"M{whole[0].real:.0f} {whole[0].imag:.0f}{_steps(whole)}"


def _steps(whole: Points) -> str:
    numbers = np.diff(whole).view(float).astype(int).tolist()
    return "l" + " ".join(map(str, numbers)).replace(" -", "-")
