"""Drive the page in Chromium."""

import contextlib
import os
import shutil
from pathlib import Path

import numpy as np
from playwright.sync_api import expect, sync_playwright

from tests.support import write_segy
from tests.viewer.surveys import SHAPE

OFFLINE = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
# With no GPU, WebGL is drawn in software.
SOFTWARE_WEBGL = "--enable-unsafe-swiftshader"
# The picture's margins in the page's viewport.js: left, top, right, bottom.
MARGINS = 68, 34, 16, 44
expect.set_options(timeout=30_000)


@contextlib.contextmanager
def chromium():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    assert path, "Install Chromium, or set CHROMIUM to its path."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=[*OFFLINE.split(), SOFTWARE_WEBGL]
        )


def pixel(page, row, column, shape=SHAPE):
    """Where a sample is on the screen, while the whole section is in view."""
    box, (left, top, right, bottom) = page.locator("#plot").bounding_box(), MARGINS
    x = box["x"] + left + (column + 0.5) / shape[1] * (box["width"] - left - right)
    return x, box["y"] + top + (row + 0.5) / shape[0] * (box["height"] - top - bottom)


def colour_is(page, position, condition):
    """Wait until the picture's `red`, `green` and `blue` there meet a JavaScript condition."""
    script = f"""([x, y]) => new Promise((resolve, reject) => {{
        const canvas = document.getElementById("picture");
        const box = canvas.getBoundingClientRect();
        setTimeout(() => reject(new Error("the colour did not come")), 30000);
        setInterval(() => {{
            const context = canvas.getContext("2d");
            const [red, green, blue, alpha] = context.getImageData(x - box.x, y - box.y, 1, 1).data;
            if (alpha && {condition}) resolve();
        }}, 50);
    }})"""
    page.evaluate(script, list(position))


def drag(page, start, end, button="left"):
    page.mouse.move(*start)
    page.mouse.down(button=button)
    page.mouse.move(*end, steps=3)
    page.mouse.up(button=button)


def ready(page, title):
    expect(page.locator("#confirm-text")).to_have_text(f"{title} is interpreted")


def saved(page):
    """Wait for the page to take in the last input, and then for the server's answer."""
    page.evaluate("new Promise(requestAnimationFrame)")
    expect(page.locator("#saved")).to_have_text("Saved")


def nodes_in(path):
    """Each node's (inline, crossline, sample)."""
    rows = [line.split() for line in Path(path).read_text().splitlines() if line[0] != "#"]
    return [(int(row[1]), int(row[2]), round(float(row[5]) / 4)) for row in rows]


def write_shots():
    fields = {9: np.repeat([7, 8], SHAPE[1]), 37: np.tile(np.arange(SHAPE[1]) * 10, 2)}
    traces = np.random.default_rng(0).normal(size=(2 * SHAPE[1], SHAPE[0]))
    return write_segy(Path("shots.sgy"), traces, fields), fields
