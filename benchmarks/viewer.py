"""How long the viewer takes to show a section in Chromium, and its memory, on Linux.

The volume is 2 GB. Give a number of inlines under 500 for a smaller one.
"""

import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import segyio
from playwright.sync_api import Page, sync_playwright

from benchmarks.common import seconds, show
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new

INLINES = 500
CROSSLINES = 1000
SAMPLES = 1000
STEPS = 9
OFFLINE = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
# The title changes in the frame that draws the picture, and the frame after it has been painted.
SECONDS_FOR_A_KEY = """async (key) => {
    const title = document.getElementById("title");
    const drawn = new Promise((resolve) => {
        new MutationObserver(resolve).observe(title, { childList: true });
    });
    const start = performance.now();
    document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
    await drawn;
    await new Promise(requestAnimationFrame);
    return (performance.now() - start) / 1000;
}"""


def write_survey(folder: Path, inlines: int) -> Path:
    """A volume, and under a result's name the same file, so that every picture has an overlay."""
    section = np.random.default_rng(0).normal(0, 0.3, (SAMPLES, CROSSLINES)).astype(np.float32)
    sections = (NewTraces(section, stack_fields(n + 1, CROSSLINES, 25)) for n in range(inlines))
    write_new(folder / "volume.sgy", sections, 4000)
    os.link(folder / "volume.sgy", folder / "volume_fault_probability.sgy")
    return folder / "volume.sgy"


def median_step(page: Page, direction_key: str) -> float:
    page.evaluate(SECONDS_FOR_A_KEY, direction_key)
    return statistics.median(page.evaluate(SECONDS_FOR_A_KEY, "ArrowRight") for _ in range(STEPS))


def measure(page: Page, path: Path) -> dict[str, float]:
    words = "view", str(path), "--results", str(path.parent), "--port", "0", "--no-browser"
    words += "--labels", str(path.with_name("sticks.txt"))
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "seislight", *words], stdout=subprocess.PIPE, text=True
    )
    try:
        page.goto(process.stdout.readline().strip())
        page.wait_for_selector("#title:not(:empty)")
        figures = {"first picture": time.perf_counter() - start}
        for name, key in (("crossline", "x"), ("time slice", "t"), ("inline", "i")):
            figures[f"next {name}"] = median_step(page, key)
        status = Path(f"/proc/{process.pid}/status").read_text()
        return figures | {"peak MB": int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) / 1024}
    finally:
        process.terminate()
        process.wait()


def read_with_segyio(path: Path) -> None:
    with segyio.open(path) as file:
        file.depth_slice[SAMPLES // 2]


def main() -> None:
    inlines = int(sys.argv[1]) if len(sys.argv) > 1 else INLINES
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = write_survey(Path(folder), inlines)
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=OFFLINE.split()
        )
        figures = measure(browser.new_page(viewport={"width": 1600, "height": 900}), path)
        show(f"View {path.stat().st_size / 1e9:.1f} GB with one overlay (s)", figures)
        peer = seconds(lambda: read_with_segyio(path), 1, warm_up=False)
        ratio = figures["next time slice"] / peer
        show("segyio opens it and reads one time slice", {"s": peer, "our slice / that": ratio})


if __name__ == "__main__":
    main()
