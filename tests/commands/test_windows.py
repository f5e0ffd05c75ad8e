"""What differs on Windows, with the system mocked."""

import os
from pathlib import Path

import pytest

from calib import shell
from calib.errors import InputError
from calib.files import bundled_datasets, require_writable_file


@pytest.fixture
def windows(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(shell, "_is_windows", lambda: True)


def test_wildcards_are_expanded(windows, cli):
    for name in ("b[1].csv", "a.csv"):
        Path(name).write_bytes((bundled_datasets() / "example.csv").read_bytes())
    words = ["*.csv", "b[1].cs?", "*.xlsx", "https://example.org/a?b=c"]
    assert shell.with_wildcards_expanded(words) == ["a.csv", "b[1].csv", "b[1].csv", *words[2:]]
    assert cli("data", "a*.csv").out == cli("data", "a.csv").out != ""


def test_a_suggested_command_has_double_quotes(windows):
    words = ["calib", r"C:\data\a.csv", "São Paulo", "it's", "R&D", 'a "b"', "my out\\", ""]
    assert shell.command_line(words) == (
        r'''calib C:\data\a.csv "São Paulo" "it's" "R&D" "a ""b""" "my out\\" ""'''
    )


def test_a_folder_that_refuses_every_file_is_tried_once(monkeypatch, tmp_path):
    attempts = []

    def refuse(path, *_, **__):
        attempts.append(path)
        assert len(attempts) == 1
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(InputError, match="Access is denied"):
        require_writable_file(tmp_path / "fit.json")
