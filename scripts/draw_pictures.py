"""Redraw the manual's pictures from the demo's reports: python scripts/draw_pictures.py DEMO

Run `seislight demo --output DEMO` first. The viewer's picture needs Chromium.
"""

import base64
import io
import re
import shutil
import subprocess
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

DOCS = Path(__file__).parents[1] / "docs"
# Each picture's input in the demo, and the start of its caption in that input's report.
PICTURES = {
    "apex.png": ("apex", ""),
    "fault_map.png": ("fault3d", "Faults at"),
    "fault_sections.png": ("fault", ""),
    "faults.png": ("fault3d", "Sections across"),
    "first_break.png": ("first_break", "Picks and"),
    "radar.png": ("radar", ""),
    "reflectivity.png": ("reflectivity_migrated", ""),
    "refraction.png": ("first_break", ""),
    "rtm.png": ("rtm_coarse", ""),
    "shingling.png": ("shingling", "Most likely"),
}
BROWSER_OPTIONS = [
    "--disable-background-networking",
    "--disable-gpu",
    "--enable-unsafe-swiftshader",
]
FIGURE = re.compile(r'base64,([^"]+)".*?<figcaption>(.*?)</figcaption>', re.S)


def save(picture: bytes, name: str) -> None:
    image = Image.open(io.BytesIO(picture)).convert("RGB")
    image.quantize(256, kmeans=2).save(DOCS / name, optimize=True)


def screenshot(address: str) -> bytes:
    """The largest fault, on a section and in 3D."""
    with sync_playwright() as playwright:
        path = shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=path, args=BROWSER_OPTIONS)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(address)
        page.get_by_role("cell", name="fault_1", exact=True).click()
        page.get_by_role("button", name="3D").click()
        expect(page.locator("#scene-note")).to_contain_text("Drag to turn", timeout=60_000)
        # The section is loaded again at its new width.
        page.wait_for_timeout(3000)
        return page.screenshot()


def main(demo: Path) -> None:
    for name, (stem, start) in PICTURES.items():
        report = (demo / "results" / f"{stem}_report.html").read_text(encoding="utf-8")
        data = next(data for data, caption in FIGURE.findall(report) if caption.startswith(start))
        save(base64.b64decode(data), name)
    view = [sys.executable, "-m", "seislight", "view", "data/fault3d.sgy", "--results", "results"]
    with subprocess.Popen(
        [*view, "--no-browser"], cwd=demo, stdout=subprocess.PIPE, text=True
    ) as viewer:
        try:
            words = (word for line in viewer.stdout or () for word in line.split())
            save(screenshot(next(word for word in words if word.startswith("http"))), "viewer.png")
        finally:
            viewer.terminate()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
