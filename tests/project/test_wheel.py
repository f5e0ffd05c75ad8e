"""The built package, away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
import urllib.request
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


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    """The working files are committed afresh, so that one which git ignores is missed here too."""
    if not shutil.which("git"):
        pytest.skip("needs git")
    folder = tmp_path_factory.mktemp("git")
    (repository := folder / "repository").mkdir()
    git = ["git", f"--git-dir={repository}/.git", "-c", "user.name=a", "-c", "user.email=a@b.c"]
    packed = ["calib", "datasets", "fits", "pyproject.toml", "README.md", "LICENSE", ".gitignore"]
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile"]
    for command in (
        ["git", "init", repository],
        [*git, f"--work-tree={ROOT}", "add", *packed],
        [*git, "commit", "--no-gpg-sign", "-m", "All"],
        [*pip, "--no-build-isolation", "--target", folder / "site", f"git+{repository.as_uri()}"],
    ):
        subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    return folder / "site"


def package_files(site):
    files = (path for path in (site / "calib").rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(site): path.read_bytes() for path in files if path.is_file()}


def test_a_git_address_installs_the_same_files_as_the_wheel(installed, from_git):
    assert package_files(from_git) == package_files(installed)
    assert any((from_git / name).exists() for name in ("bin/calib", "Scripts/calib.exe"))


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


@pytest.fixture
def site(installed, tmp_path):
    # A copy, since the last test needs an install that has compiled nothing.
    site = shutil.copytree(installed, tmp_path / "site")
    # Compiled code is checked against its source, so the checkout's may be lent to save time.
    for compiled in ROOT.glob("calib/*/__pycache__/*.nbc"):
        (site / compiled.parent.relative_to(ROOT)).mkdir(exist_ok=True)
        shutil.copy(compiled, site / compiled.relative_to(ROOT))
    return site


def test_the_page_is_served_with_all_that_it_loads(site):
    pytest.importorskip("shiny", reason="needs the explore extra")
    command = [sys.executable, "-m", "calib", "explore", "kuwait", "--port", "0"]
    variables = os.environ | {"PYTHONPATH": str(site)}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(
        command, cwd=site.parent, env=variables, stdout=subprocess.PIPE
    ) as server:
        try:
            address = server.stdout.readline().decode().strip()
            assert address.startswith("http://127.0.0.1:")
            with direct.open(address) as answer:
                page = answer.read().decode()
            scripts = re.findall(r'<script[^>]* src="/?([^":]+)"', page)
            for script in scripts:
                direct.open(address + script).close()
        finally:
            server.kill()
    assert scripts


def test_the_main_job_runs_and_a_study_needs_no_data(site, tmp_path):
    code = """
import contextlib
from calib.commands.app import main
for words in (
    "run example --model sirdq --controller smc --intervals wald --draws 0",
    "replay india --controller none",
    "run --stored india --controller none",
):
    with contextlib.suppress(SystemExit):
        main(words.split())"""
    done = python(site, code, CALIB_DATA="", XDG_CACHE_HOME=str(tmp_path), HOME=str(tmp_path))
    assert (tmp_path / "out/example/report.html").is_file()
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
