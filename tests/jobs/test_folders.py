"""A folder holds one whole run, and a user's files."""

import itertools
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import calib
from calib.folders import replace_files

QUICK = {"disease": "none", "controller": "none", "intervals": "wald", "draws": 0}
WIDE = dict.fromkeys(("fit.json", "inner/deep/fit.json", "extra.csv", "report.html"), "wide")
NARROW = dict.fromkeys(("fit.json", "other.csv", "report.html"), "narrow")

KILLED = f"""
import itertools, os, pathlib, sys
from calib.folders import replace_files
steps = itertools.count()
def die(event, _):
    if event in ("os.rename", "os.remove") and next(steps) == int(sys.argv[2]):
        os._exit(9)
sys.addaudithook(die)
replace_files(pathlib.Path(sys.argv[1]), {NARROW})
"""


def contents(folder, hidden=False):
    return {
        path.relative_to(folder).as_posix(): path.read_text("utf-8")
        for path in folder.rglob("*" if hidden else "[!.]*")
        if path.is_file() and ".calib" not in path.parts
    }


@pytest.mark.parametrize("is_listed", [True, False])
def test_a_narrower_rerun_leaves_only_its_own_files_and_the_users(tmp_path, is_listed):
    folder = tmp_path / "example"
    calib.run("example", tmp_path, model=["sirdq", "sird"], tables="csv", **QUICK)
    if not is_listed:
        shutil.rmtree(folder / ".calib", ignore_errors=True)
        for later in ("rates", "runs"):
            (folder / f"tables/{later}.csv").unlink()
        (folder / "figures").mkdir()
        (folder / "figures/fit-log.svg").write_text("from the first release")
    mine = {"notes.txt", "fit-seir.json", "tables/mine.csv"}
    for name in mine:
        (folder / name).write_text("mine")
    calib.run("example", tmp_path, model="sird", **QUICK)
    assert set(contents(folder)) == {"fit.json", "replay.csv", "report.html"} | mine


def test_an_index_follows_a_rerun_and_keeps_the_other_reports(tmp_path):
    calib.run(["example", "example"], tmp_path, model="sird", **QUICK)
    calib.run("example", tmp_path, model="sird", **QUICK | {"controller": "input-state"})
    index = (tmp_path / "index.html").read_text()
    assert index.count(">input-state<") == 2
    assert 'href="example-2/report.html"' in index


def test_a_file_that_the_user_has_changed_is_kept_and_named(tmp_path, caplog):
    replace_files(tmp_path, WIDE)
    (tmp_path / "extra.csv").write_text("edited")
    replace_files(tmp_path, NARROW)
    assert contents(tmp_path) == NARROW | {"extra.csv": "edited"}
    assert "extra.csv is not of this run" in caplog.text
    assert not (tmp_path / "inner").exists()


def test_a_run_that_cannot_be_written_leaves_the_last_one_whole(tmp_path):
    replace_files(tmp_path, WIDE)
    (tmp_path / "other.csv").mkdir()
    with pytest.raises(calib.InputError, match=r"other\.csv: It is a folder"):
        replace_files(tmp_path, NARROW)
    assert contents(tmp_path, hidden=True) == WIDE


def test_a_kill_at_any_step_mixes_nothing_and_the_next_run_tidies_up(tmp_path):
    for step in itertools.count():
        replace_files(tmp_path, WIDE)
        assert contents(tmp_path, hidden=True) == WIDE
        code = subprocess.run([sys.executable, "-c", KILLED, tmp_path, str(step)]).returncode
        left = contents(tmp_path)
        assert len(set(left.values())) <= 1
        assert "report.html" not in left or left in (WIDE, NARROW)
        if code != 9:
            break
    assert (code, left) == (0, NARROW)
    assert step > len(WIDE) + len(NARROW)


def test_runs_at_once_take_turns(tmp_path):
    for _ in range(5):
        with ThreadPoolExecutor() as pool:
            list(pool.map(replace_files, [tmp_path] * 4, [WIDE, NARROW] * 2))
        assert contents(tmp_path, hidden=True) in (WIDE, NARROW)


@pytest.mark.parametrize("failure", [PermissionError(13, "In use"), KeyboardInterrupt()])
def test_a_failure_at_any_rename_leaves_one_run_whole(tmp_path, monkeypatch, failure):
    rename, outcomes = os.replace, []
    for step in itertools.count():
        replace_files(tmp_path, WIDE)
        steps = itertools.count()

        def fail_once(*paths, steps=steps, step=step):
            if next(steps) == step:
                raise failure
            rename(*paths)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", fail_once)
            try:
                replace_files(tmp_path, NARROW)
                break
            except (calib.InputError, KeyboardInterrupt):
                outcomes.append(contents(tmp_path, hidden=True))
    # The last rename is that of the list, when the new run is already in place.
    assert outcomes == [WIDE] * (1 + len(WIDE) + len(NARROW)) + [NARROW]
