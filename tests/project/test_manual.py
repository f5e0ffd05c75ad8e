"""The commands and the Python in the README and the manual run as shown."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
REAL = re.compile(r"""(?<![\w/-])(rio|rio-state|india|kuwait|jhu\S*)(?![\w./-])""")


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda page: page.name)
def test_a_pages_examples_run(page, cli, tmp_path, monkeypatch, request):
    shutil.copytree(ROOT / "fits", tmp_path / "fits")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks(page):
        if REAL.search(text):
            request.getfixturevalue("real_data")
        if language == "python":
            exec(text, names)
        else:
            for line in text.replace("\\\n", " ").splitlines():
                program, *words = shlex.split(line, comments=True) or [""]
                # make and pip build environments: CI itself runs make, and test_wheel pip.
                assert program in ("calib", "make", "pip", ""), line
                if program == "calib":
                    done = cli(*words)
                    assert done.code == 0, f"{line}\n{done.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
