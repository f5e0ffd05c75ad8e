"""The cache of compiled code, on a copy of the package with a tiny kernel added."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import calib
from calib.models.compiling import callback

FILES = {
    "constant": "STEP = 1",
    "inner": "from calib.models.compiling import helper\n"
    "from calib.models.constant import STEP\n"
    "@helper\ndef step(x): return x + STEP",
    "outer": "from calib.models import inner\nfrom calib.models.compiling import kernel\n"
    "@kernel\ndef twice(x): return 2 * inner.step(x)",
}
CALL = "from calib.models.outer import twice; print(twice(1), len(twice.stats.cache_hits))"


@pytest.fixture
def models(tmp_path):
    skipped = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(Path(calib.__file__).parent, tmp_path / "calib", ignore=skipped)
    for name, text in FILES.items():
        (package / "models" / f"{name}.py").write_text(text)
    return package / "models"


def call(models, before=""):
    """The result, the number of hits in the cache, and stderr."""
    root = models.parents[1]
    variables = os.environ | {"PYTHONPATH": str(root), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-B", "-c", before + CALL]
    done = subprocess.run(command, cwd=root, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return (*map(int, done.stdout.split()), done.stderr)


def test_a_change_two_imports_away_is_noticed_and_an_unrelated_one_is_not(models):
    assert call(models) == (4, 0, "")
    (models / "sird.py").write_text("")
    assert call(models) == (4, 1, "")
    (models / "constant.py").write_text("STEP = 2")
    assert call(models) == (6, 0, "")


def test_damaged_code_is_compiled_again_and_replaced(models):
    call(models)
    (path,) = models.glob("__pycache__/*.nbc")
    content = path.read_bytes()
    path.write_bytes(content[:200] + bytes(1000) + content[1200:])
    assert call(models) == (4, 0, "")
    assert call(models) == (4, 1, "")


def test_a_full_disk_costs_one_warning(models):
    pytest.importorskip("resource")
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    result, _, said = call(models, full)
    assert (result, said.count("No folder can hold")) == (4, 1)
    assert list(models.glob("__pycache__/*")) == []


@pytest.mark.parametrize("is_saved", [True, False])
def test_a_users_function_compiles_with_no_file_and_no_warning(tmp_path, caplog, is_saved):
    text, script, names = "def half(x): return x / 2", tmp_path / "mine.py", {"__name__": __name__}
    script.write_text(text)
    exec(compile(text, script if is_saved else "<stdin>", "exec"), names)
    assert callback(names["half"], numba.float64(numba.float64)).owner.ctypes(3.0) == 1.5
    assert (list(tmp_path.iterdir()), caplog.messages) == ([script], [])


def test_forks_compile_a_kernel_once_between_them(models):
    forks = (
        "import calib.workers as w; from calib.models.outer import twice; "
        "from calib.models.compiling import is_on_disk; w._forkable_cores = lambda: 3; "
        "misses = lambda: twice(1) and len(twice.stats.cache_misses); "
        "print(int(is_on_disk(twice)), sum(w.side_by_side([misses] * 2)), int(is_on_disk(twice))); "
    )
    assert call(models, forks)[:4] == (0, 1, 1, 4)


def test_a_helper_can_be_called_from_python_and_from_a_kernel(models):
    assert call(models, "from calib.models.inner import step; print(step(5)); ")[:2] == (6, 4)
