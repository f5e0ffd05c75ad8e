import json
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import pandas as pd
import psutil
import pytest

import calib
from calib.jobs import batch_workers
from tests.simulated import Outbreak, table

PLACES = ["=1+1", "../x", "<script>alert(1)</script>", "x", "X!", *(f"Town {n}" for n in range(11))]
OPTIONS = ["--all-places", "--draws", "20"]
PATIENCE = 120


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    tables = [Outbreak(n, days=50).table.assign(place=place) for n, place in enumerate(PLACES)]
    tables.append(table([1, 2, 3], recovered=0, deaths=0).assign(place="Too short"))
    path = tmp_path_factory.mktemp("batch") / "places.csv"
    pd.concat(tables).assign(population=20_000_000).to_csv(path, index=False)
    return path


@contextmanager
def started(*words, stderr=subprocess.DEVNULL):
    command = [sys.executable, *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=stderr) as process:
        try:
            yield process
        finally:
            process.kill()


def batch(source, folder, *options):
    return started("cli.py", "batch", source, "-o", folder, *OPTIONS, *options)


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def wait_for_fits(folder, count, process):
    deadline = time.monotonic() + PATIENCE
    while len(list(folder.glob(".done/*.json"))) < count:
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def serial(source):
    with batch(source, source.parent / "serial", "--jobs", 1) as process:
        assert process.wait(PATIENCE) == 0
    return source.parent / "serial"


def test_each_place_gets_a_row_and_a_bad_one_its_reason(serial, source):
    rows = pd.read_csv(serial / "summary.csv", index_col="place")
    assert len(rows) == len(PLACES) + 1
    assert rows.loc["Too short", "status"] == "failed"
    assert "Too few days" in rows.loc["Too short", "reason"]
    alone = calib.fit(calib.load(source, place="Town 3"), draws=20)
    assert calib.read_fit(serial / rows.loc["Town 3", "file"]).bounds == alone.bounds
    assert rows.loc["Town 3", "alpha_bound_upper"] == pytest.approx(alone.bounds["alpha"][1])


def test_names_stay_text_and_never_share_a_file(serial):
    rows = pd.read_csv(serial / "summary.csv", index_col="place")
    assert "'=1+1" in rows.index
    files = rows["file"].dropna()
    assert files.str.casefold().nunique() == len(PLACES)
    assert all((serial / file).resolve().parent == serial / "fits" for file in files)


def test_joblib_gives_the_same_bytes(cli, source, serial, tmp_path):
    assert cli("batch", source, "-o", tmp_path, *OPTIONS, "--jobs", 2).code == 0
    assert contents(tmp_path) == contents(serial)


def test_a_killed_run_resumes_and_refits_only_what_is_left(cli, source, serial, tmp_path):
    with batch(source, tmp_path, "--jobs", 1) as process:
        wait_for_fits(tmp_path, 3, process)
    assert not (tmp_path / "summary.csv").exists()
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob(".done/*.json")}
    (tmp_path / "fits" / ".left.partial").write_text("{")
    assert cli("batch", source, "-o", tmp_path, *OPTIONS, "--jobs", 1).code == 0
    assert contents(tmp_path) == contents(serial)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


def test_a_damaged_fit_is_made_again(cli, source, serial, tmp_path):
    shutil.copytree(serial, tmp_path, dirs_exist_ok=True)
    damaged = tmp_path / "fits" / "Town-3.json"
    damaged.write_bytes(damaged.read_bytes()[:1000])
    assert cli("batch", source, "-o", tmp_path, *OPTIONS, "--jobs", 1).code == 0
    assert contents(tmp_path) == contents(serial)


def is_working(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_workers_end_with_a_killed_batch(source, tmp_path):
    with batch(source, tmp_path, "--jobs", 2) as process:
        wait_for_fits(tmp_path, 1, process)
        children = psutil.Process(process.pid).children(recursive=True)
    assert len(children) >= 2
    deadline = time.monotonic() + 20
    while (left := list(filter(is_working, children))) and time.monotonic() < deadline:
        time.sleep(0.05)
    for child in left:
        with suppress(psutil.NoSuchProcess):
            child.kill()
    assert left == []


def test_other_options_are_not_taken_for_done(cli, source, tmp_path):
    def alpha(*options):
        words = ("batch", source, "-o", tmp_path, *OPTIONS, "--place", "Town 1", "--jobs", 1)
        return json.loads(cli(*words, "--json", *options).out)[0]["alpha"]

    assert alpha() != alpha("--fix", "alpha=0.25") == 0.25


LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def address():
    """That of a scheduler with no worker."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with started("-m", "dask", "scheduler", "--port", port, *LOCAL):
        yield f"tcp://127.0.0.1:{port}"


def worker(address, folder, *options):
    alone = ("--no-nanny", "--nthreads", 1, "--local-directory", folder)
    return started("-m", "dask", "worker", address, *alone, *LOCAL, *options)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("import calib; calib.__version__ = '0.0.1'", "has calib 0.0.1"),
        ("import sys; sys.modules['calib'] = None", "cannot import calib"),
    ],
)
def test_a_worker_without_this_version_is_refused(source, address, tmp_path, change, said):
    """It joins when jobs are already waiting, so it is handed one before anyone can ask it."""
    (tmp_path / "change.py").write_text(change)
    words = ("cli.py", "batch", source, "-o", tmp_path / "out", *OPTIONS, "--scheduler", address)
    with started(*words, stderr=subprocess.PIPE) as process:
        assert any(b"has no worker" in line for line in process.stderr)
        with worker(address, tmp_path, "--preload", tmp_path / "change.py") as refused:
            assert said in process.communicate(timeout=PATIENCE)[1].decode()
            assert refused.poll() is None
    assert process.returncode == 2
    assert not (tmp_path / "out").exists()


def test_a_cluster_with_no_worker_is_given_up(cli, source, address, tmp_path, monkeypatch):
    monkeypatch.setattr(batch_workers, "WORKER_SECONDS", 0.1)
    done = cli("batch", source, "-o", tmp_path, *OPTIONS, "--scheduler", address)
    assert done.code == 2
    assert "Waiting up to" in done.err
    assert f"Start one with `dask worker {address}`" in done.err


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_bytes(source, serial, address, tmp_path):
    folder = tmp_path / "out"
    with ExitStack() as stack:
        pair = [stack.enter_context(worker(address, tmp_path)) for _ in "ab"]
        process = stack.enter_context(batch(source, folder, "--scheduler", address))
        wait_for_fits(folder, 4, process)
        pair[0].kill()
        assert not (folder / "summary.csv").exists()
        assert process.wait(PATIENCE) == 0
    assert contents(folder) == contents(serial)


def test_a_missing_scheduler_is_named(cli, source, tmp_path, monkeypatch):
    monkeypatch.setattr(batch_workers, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        done = cli("batch", source, "-o", tmp_path, *OPTIONS, "--scheduler", address)
    assert done.code == 2
    assert "No Dask scheduler" in done.err


def test_a_bad_option_is_one_error_before_any_fit(cli, source, tmp_path):
    done = cli("batch", source, "-o", tmp_path, *OPTIONS, "--fix", "gamma=1")
    assert (done.code, list(tmp_path.iterdir())) == (2, [])


def test_places_below_the_least_cases_are_skipped_even_with_none(tmp_path):
    places = [
        Outbreak(0, days=50).table.assign(place="Large"),
        table([1, 2, 3], recovered=0, deaths=0).assign(place="Few"),
        table([0, 0, 0], recovered=0, deaths=0).assign(place="Untouched"),
    ]
    pd.concat(places).assign(population=20_000_000).to_csv(tmp_path / "places.csv", index=False)
    with batch(tmp_path / "places.csv", tmp_path / "out", "--min-cases", 10, "--jobs", 1) as run:
        assert run.wait(PATIENCE) == 0
    statuses = pd.read_csv(tmp_path / "out" / "summary.csv").set_index("place")["status"]
    assert statuses.to_dict() == {"Large": "ok", "Few": "skipped", "Untouched": "skipped"}
