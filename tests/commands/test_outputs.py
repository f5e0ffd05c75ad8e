"""Where results go: files, links, pipes and terminals."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import calib
from calib.files import bundled_datasets, safe_file_name, write_atomically

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def python(*words, stdout=subprocess.PIPE, **variables):
    command = [sys.executable, *map(str, words)]
    return subprocess.run(
        command, stdout=stdout, stderr=subprocess.PIPE, env=os.environ | variables
    )


def test_the_package_runs_as_a_module():
    assert python("-m", "calib", "--version").stdout.decode().split() == [
        "calib",
        calib.__version__,
    ]


def test_redirected_output_is_utf8_in_any_locale(fit_file):
    done = python("cli.py", "bounds", fit_file, PYTHONIOENCODING="cp1252")
    assert done.returncode == 0, done.stderr
    assert "α" in done.stdout.decode()


def test_a_reader_that_leaves_does_not_stop_the_work(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    quick = ("--model", "sird", "--controller", "none", "--intervals", "wald", "--draws", 0)
    done = python("cli.py", "run", "example", "example", *quick, "-o", tmp_path, stdout=writer)
    os.close(writer)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "example-2" / "report.html").is_file()


@pytest.mark.parametrize("command", ["fit", "bounds", "replay", "tune"])
def test_a_missing_argument_is_named(cli, command):
    done = cli(command)
    assert done.code == 2
    assert "Missing argument" in done.err


@posix
@pytest.mark.parametrize(
    "words",
    [
        "fit summary.csv --population 5e6 -o summary.csv",
        "fit summary.csv --population 5e6 -o link.csv",
        "fit example --action summary.csv -o ./summary.csv",
        "fit study.toml -o summary.csv",
        "batch study.toml --all-places -o .",
        "replay fit.json --controller law.py:mine -o law.py",
        "bounds fit.json -o sheet.csv -o fit.json",
        "replay fit.json -o fit.json",
        "batch summary.csv --population 5e6 --all-places -o .",
        "tune fit.json --controller smc --scenario mine.toml -o mine.toml",
        "export fit.json -o fit.json",
        "run out/replay/replay.csv --population 5e6 --model sird --draws 0 -o out",
        "run example --action out/example/replay.csv --model sird --draws 0 -o out",
    ],
)
def test_an_input_is_never_overwritten(cli, fit_file, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    Path("summary.csv").write_bytes((bundled_datasets() / "example.csv").read_bytes())
    Path("fit.json").write_bytes(fit_file.read_bytes())
    Path("link.csv").symlink_to("summary.csv")
    Path("study.toml").write_text('format = 1\ntitle = "Town"\nsource = "summary.csv"')
    Path("law.py").write_text("")
    Path("mine.toml").write_text('format = 1\ntitle = "Mine"')
    write_atomically("out/replay/replay.csv", Path("summary.csv").read_bytes())
    write_atomically("out/example/replay.csv", "date,action\n2020-03-01,0\n2020-07-18,0.01\n")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.?*") if path.is_file()}
    done = cli(*words.split())
    assert (done.code, "is an input" in done.err) == (2, True)
    assert {path: path.read_bytes() for path in before} == before


@posix
@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("fit absent.csv -o .", "It is a folder"),
        ("fit absent.csv -o taken/fit.json", "Cannot write taken/fit.json"),
        ("fit absent.csv -o loop", "Cannot write loop"),
        ("batch absent.csv --all-places -o taken", "Cannot write in taken"),
        ("replay absent.json --plot taken/runs.png", "Cannot write taken/runs.png"),
        ("replay absent.json -o a.svg --plot a.svg", "two outputs"),
    ],
)
def test_the_output_is_checked_before_the_input_is_read(cli, tmp_path, monkeypatch, words, said):
    monkeypatch.chdir(tmp_path)
    Path("taken").touch()
    Path("loop").symlink_to("loop")
    done = cli(*words.split())
    assert done.code == 2
    assert said in done.err


@posix
def test_a_link_stays_a_link_and_its_file_stays_private(tmp_path):
    private, link = tmp_path / "private", tmp_path / "link"
    private.touch(0o600)
    link.symlink_to(private)
    write_atomically(link, "new")
    assert link.is_symlink()
    assert (private.read_text(), stat.S_IMODE(private.stat().st_mode)) == ("new", 0o600)


@posix
def test_a_pipe_is_written_to(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(tmp_path / "pipe", "new")
        assert reader.read() == b"new"


@posix
def test_a_device_is_written_to():
    reader, terminal = os.openpty()
    write_atomically(os.ttyname(terminal), "new")
    assert os.read(reader, 3) == b"new"
    os.close(reader)
    os.close(terminal)


def test_the_file_behind_stdout_keeps_what_is_printed(tmp_path):
    code = "import sys, calib.files as f; print(1); f.write_atomically(sys.argv[1], '2'); print(3)"
    with (tmp_path / "log").open("w") as log:
        python("-c", code, tmp_path / "log", stdout=log)
    assert (tmp_path / "log").read_text() == "1\n23\n"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("महाराष्ट्र", "महाराष्ट्र"),
        ("उत्तर प्रदेश", "उत्तर-प्रदेश"),
        ("தமிழ்நாடு", "தமிழ்நாடு"),
        ("ぎふ/서울", "ぎふ-서울"),
        ("../São Paulo (SP)", "Sao-Paulo-SP"),
    ],
)
def test_a_file_name_keeps_its_script_whole(text, name):
    assert safe_file_name(text) == name


def test_a_name_can_be_a_file_where_names_are_ascii(tmp_path):
    code = "import sys, calib.files as f; open(sys.argv[1] + f.safe_file_name('\\u0917'), 'w')"
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert python("-c", code, f"{tmp_path}/", **ascii_only).returncode == 0


def test_a_tuning_spares_the_scenario_that_has_its_usual_name(cli, fit_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = Path("example-smc-tuned.toml")
    given.write_text(text := 'format = 1\ntitle = "Mine"')
    assert cli("tune", fit_file, "--controller", "smc", "--scenario", given).code == 0
    assert given.read_text() == text
    assert Path("example-smc-tuned-again.toml").exists()
