import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from calib.commands.app import main

pytest_plugins = [f"tests.fixtures.{name}" for name in ("browser", "files", "fits", "reports")]

os.environ["CALIB_OFFLINE"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

if os.environ.get("CALIB_DATA"):
    os.environ["CALIB_DATA"] = str(Path(os.environ["CALIB_DATA"]).resolve())


@pytest.fixture(scope="session")
def real_data():
    """The folder of publishers' files. Tests that ask for it skip without it."""
    folder = os.environ.get("CALIB_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real series: point CALIB_DATA at a folder that holds them")
    return Path(folder)


@dataclass
class Finished:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run `calib ...` in this process."""

    def run(*words):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return run
