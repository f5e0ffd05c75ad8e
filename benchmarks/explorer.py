"""The time from a changed control to new charts on the page, in headless Chromium.

    python -m benchmarks.explorer [FIT]

Each change gives a run that the page has not seen. The clock is the browser's: from the control's
event, through the wait for more typing, to the first frame painted after the charts are replaced.
The frontier is solved in the background meanwhile, as it is for a reader.
"""

import shutil
import statistics
import subprocess
import sys

from playwright.sync_api import Page, sync_playwright

REPEATS = 7
CHANGE = """([selector, value]) => new Promise((resolve) => {
    const control = document.querySelector(selector), start = performance.now();
    new MutationObserver((changes, observer) => {
        observer.disconnect();
        requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
    }).observe(document.getElementById("charts"), {childList: true});
    control.value = value;
    control.dispatchEvent(new Event("input", {bubbles: true}));
})"""
LAWS = ("smc", "predictive", "super-twisting", "constant")
PINS = "&".join(f"pin=shift%3D{days}" for days in (7, 14, 21, 28))
# The address to start from, the control, and its value at each step.
CASES = {
    "drag the measures": ("shift=0", '[data-for="shift"]', lambda step: -1 - step),
    "the same, with four pins": (PINS, '[data-for="shift"]', lambda step: -11 - step),
    "type a gain of smc": (
        "controller=smc",
        '[name="gain.rref"]:enabled',
        lambda step: (60 + step) / 100,
    ),
    "type predictive's capacity": (
        "controller=predictive",
        '[name="capacity"]',
        lambda step: 1e6 + 1e5 * step,
    ),
    "choose a controller": ("shift=-{step}", '[name="controller"]', lambda step: LAWS[step % 4]),
}


def seconds(page: Page, site: str, case: str) -> list[float]:
    query, control, value_at = CASES[case]
    times = []
    for step in range(REPEATS):
        if not step or "{step}" in query:
            page.goto(f"{site}?{query.format(step=step)}")
            page.locator("#charts svg").first.wait_for(timeout=120_000)
        times.append(page.evaluate(CHANGE, [control, str(value_at(step))]) / 1000)
    return times


def main(fit: str = "india") -> None:
    command = [sys.executable, "-m", "calib", "explore", fit, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            site, every = server.stdout.readline().strip(), []
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(
                    executable_path=shutil.which("chromium"),
                    args=["--disable-background-networking", "--disable-component-update"],
                )
                page = browser.new_page(viewport={"width": 1440, "height": 900})
                for case in CASES:
                    every += (times := seconds(page, site, case))
                    print(
                        f"{case:28} median {statistics.median(times):.2f} s, worst {max(times):.2f}"
                    )
            print(f"{'all':28} median {statistics.median(every):.2f} s of {len(every)} changes")
        finally:
            server.terminate()


if __name__ == "__main__":
    main(*sys.argv[1:])
