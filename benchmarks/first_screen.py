"""Remake the README's first example and its picture. Run: python -m benchmarks.first_screen

It needs India's files, in CALIB_DATA or the cache, and Chromium on PATH.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from calib.files import write_atomically

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"```text\n.*?```", re.DOTALL)


def tables_in(printed: str) -> str:
    """The three parts without their notes, whose lines alone have no gap between columns."""
    lines = printed.splitlines()
    kept = (line for line in lines if re.match(r"\d\. [A-Z]|“\w+” model|.*  |$", line))
    return "\n".join(kept).strip()


def picture_of(report: Path) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 1400})
        page.goto(report.as_uri())
        box = page.locator(".opening").bounding_box()
        assert box is not None
        area = {"x": 0, "y": 0, "width": 1200, "height": box["y"] + box["height"] + 8}
        return page.screenshot(full_page=True, clip=area)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "calib", "run", "india", "-o", folder]
        settings = os.environ | {"COLUMNS": "80", "PYTHONUTF8": "1"}
        printed = subprocess.check_output(command, env=settings, encoding="utf-8")
        write_atomically(
            ROOT / "docs/first-screen.png", picture_of(Path(folder, "india/report.html"))
        )
    readme = (ROOT / "README.md").read_text("utf-8")
    example = f"```text\n{tables_in(printed)}\n```"
    write_atomically(ROOT / "README.md", EXAMPLE.sub(lambda _: example, readme, count=1))
    print(f"{printed}\nThat is {len(printed.splitlines())} lines.")


if __name__ == "__main__":
    main()
