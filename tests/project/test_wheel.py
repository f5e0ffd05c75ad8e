"""The built package, away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(folder / "site")
    return folder / "site"


def python(site, code, **environment):
    variables = os.environ | {"PYTHONPATH": str(site)} | environment
    check = f"import calib; assert calib.__file__.startswith({str(site)!r})\n"
    command = [sys.executable, "-c", check + code]
    done = subprocess.run(command, cwd=site.parent, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_the_wheel_adds_only_calib(installed):
    assert {p.name for p in installed.iterdir() if p.suffix != ".dist-info"} == {"calib"}
    for name in ("py.typed", "datasets/example.csv", "datasets/presets/rio-paper.toml"):
        assert (installed / "calib" / name).is_file()


def test_help_imports_no_heavy_library(installed):
    code = """
import contextlib, sys
from calib.commands.app import main
with contextlib.suppress(SystemExit):
    main(["--help"])
print(sorted({"numpy", "pandas", "lmfit", "numba", "matplotlib"} & set(sys.modules)))"""
    assert python(installed, code).stdout.splitlines()[-1] == "[]"


def test_a_study_replays_and_reports_with_no_data(installed, tmp_path):
    # A copy, since the next test needs an install that has compiled nothing.
    site = shutil.copytree(installed, tmp_path / "site")
    # Compiled code is checked against its source, so the checkout's may be lent to save time.
    for compiled in ROOT.glob("calib/*/__pycache__/*.nbc"):
        (site / compiled.parent.relative_to(ROOT)).mkdir(exist_ok=True)
        shutil.copy(compiled, site / compiled.relative_to(ROOT))
    code = """
import contextlib
from calib.commands.app import main
for words in ("replay india --controller none", "run --stored india --controller none"):
    with contextlib.suppress(SystemExit):
        main(words.split())"""
    done = python(site, code, CALIB_DATA="", XDG_CACHE_HOME=str(tmp_path), HOME=str(tmp_path))
    assert "India: sirdq outcomes" in done.stdout
    assert "observations are left out" in (tmp_path / "out/india/report.html").read_text()


def test_an_install_that_cannot_hold_compiled_code_compiles_once(installed, tmp_path):
    # A file where each cache folder would go makes it unwritable, even for root.
    for package in installed.glob("calib/*/__init__.py"):
        if not (package.parent / "__pycache__").exists():
            (package.parent / "__pycache__").touch()
    assert (installed / "calib/models/__pycache__").is_file()
    code = "from calib.commands.app import main; main(['fit', 'example', '--draws', '0'])"
    home = {"XDG_CACHE_HOME": str(tmp_path), "HOME": str(tmp_path)}
    assert "Compiling" in python(installed, code, **home).stderr
    assert "Compiling" not in python(installed, code, **home).stderr
