"""MATLAB files that Octave reads the same way."""

import hashlib
import io
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

_SPELT = {"α": "alpha", "β": "beta", "δ": "delta", "κ": "kappa", "λ": "lambda", "μ": "mu"}
_SPELT |= {"σ": "sigma", "τ": "tau", "Λ": "Lambda", "²": "^2", "“": '"', "”": '"', "–": "-"}
HEADER_BYTES = 116


def ascii_text(text: str) -> str:
    """Octave counts a text's bytes where MATLAB counts its letters, and so cuts Greek short."""
    spelt = unicodedata.normalize("NFKD", text.translate(str.maketrans(_SPELT)))
    plain = "".join(letter for letter in spelt if not unicodedata.combining(letter))
    return plain.encode("ascii", "backslashreplace").decode()


def matlab_name(text: str) -> str:
    name = re.sub(r"\W", "_", ascii_text(text))
    return name if name[:1].isalpha() else f"x{name}"


def _plain(value: Any) -> Any:
    """Every number is a double, since arithmetic with an integer rounds."""
    if isinstance(value, Mapping):
        return {matlab_name(key): _plain(item) for key, item in value.items()}
    if isinstance(value, str):
        return ascii_text(value)
    if isinstance(value, tuple) and all(isinstance(item, str) for item in value):
        return ascii_text(" ".join(value))
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return np.array([ascii_text(item) for item in value], object)
    if isinstance(value, bool | np.ndarray):
        return value
    return np.array(value, float, ndmin=2)


def mat_bytes(variables: Mapping[str, Any]) -> bytes:
    """A mapping becomes a struct, a list of texts a cell array, and None becomes NaN."""
    from scipy.io import savemat

    stream = io.BytesIO()
    savemat(stream, _plain(variables), long_field_names=True, oned_as="column")
    # The header's free text would hold the time. A digest tells a reader that the file has changed.
    body = stream.getvalue()[HEADER_BYTES:]
    header = f"MATLAB 5.0 MAT-file {hashlib.sha256(body).hexdigest()}"
    return header.encode().ljust(HEADER_BYTES) + body
