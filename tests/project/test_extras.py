import sys
import tomllib
from pathlib import Path

import pytest

from calib.errors import InputError
from calib.extras import EXTRAS, require_extra

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("extra", EXTRAS)
def test_a_missing_library_is_named_as_the_project_names_it(extra, monkeypatch):
    module, library = EXTRAS[extra]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["optional-dependencies"][extra][0].startswith(f"{library}>=")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        require_extra(extra, "This")
