"""Redraw the manual's pictures from the demo's reports: python scripts/draw_pictures.py DEMO

Run `seislight demo --output DEMO` first. The viewer's picture is a screenshot, and is not redrawn.
"""

import base64
import io
import re
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parents[1] / "docs"
# Each picture's input in the demo, and the start of its caption in that input's report.
PICTURES = {
    "apex.png": ("apex", ""),
    "fault_map.png": ("fault3d", "Faults at"),
    "fault_sections.png": ("fault", ""),
    "faults.png": ("fault3d", "Sections across"),
    "radar.png": ("radar", ""),
    "refraction.png": ("first_break", ""),
    "rtm.png": ("rtm_coarse", ""),
    "shingling.png": ("shingling", "Most likely"),
}
FIGURE = re.compile(r'base64,([^"]+)".*?<figcaption>(.*?)</figcaption>', re.S)


def main(demo: Path) -> None:
    for name, (stem, start) in PICTURES.items():
        report = (demo / "results" / f"{stem}_report.html").read_text(encoding="utf-8")
        data = next(data for data, caption in FIGURE.findall(report) if caption.startswith(start))
        picture = Image.open(io.BytesIO(base64.b64decode(data))).convert("RGB")
        picture.quantize(256, kmeans=2).save(DOCS / name, optimize=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
