"""Small surveys and results that several of the viewer's tests share."""

from pathlib import Path

import numpy as np

from tests.support import write_segy, write_volume

SHAPE = 64, 48


def write_line(path, seed):
    """Lines differ in their samples alone."""
    return write_segy(Path(path), np.random.default_rng(seed).normal(size=SHAPE[::-1]))


def write_shot(path, seed, number=1, source_x=-5):
    fields = {9: number, 37: np.arange(8) * 10 - source_x, 73: source_x, 81: np.arange(8) * 10}
    return write_segy(Path(path), np.random.default_rng(seed).normal(size=(8, 64)), fields)


def write_sticks(*sticks, stem="survey"):
    """As results. Each stick is a name, an inline and a crossline, and leans to the right."""
    Path("results").mkdir(exist_ok=True)
    lines = [
        f"INLINE- {inline} {crossline + step} 0 0 {time} {name} 1\n"
        for name, inline, crossline in sticks
        for step, time in ((0, 40), (2, 200))
    ]
    Path(f"results/{stem}_fault_sticks.txt").write_text("".join(lines))


def write_surfaces(crosslines, inlines=20, width=48, rows=2):
    """A volume, and results with an upright fault along each of these crossline indices."""
    volume = np.random.default_rng(0).normal(size=(inlines, SHAPE[0], width))
    meshes = []
    table = [
        "name,id,area_m2,inline,crossline,time_ms,first_inline,last_inline,first_crossline,last_crossline"
    ]
    down, along = np.indices((rows, rows)).reshape(2, -1) / (rows - 1)
    corners = np.arange(rows**2).reshape(rows, rows)[:-1, :-1].ravel() + 1
    for number, at in enumerate(crosslines, 1):
        meshes += ["GOCAD TSurf 1", "HEADER {", f"name: fault_{number}", "}", "TFACE"]
        places = zip(9000 + along * 25 * (inlines - 1), down * 252, strict=True)
        word, ending = ("VRTX", "CNXYZ") if number % 2 else ("PVRTX", "12.5")
        meshes += [
            f"{word} {n} {5000 + 25 * at} {y} {z} {ending}" for n, (y, z) in enumerate(places, 1)
        ]
        meshes += [f"TRGL {n} {n + side} {n + rows + 1}" for n in corners for side in (1, rows)]
        meshes.append("END")
        line = 201 + round(at)
        table.append(
            f"fault_{number},{number},1e5,110,{line},128,101,{100 + inlines},{line},{line}"
        )
    Path("results").mkdir(exist_ok=True)
    Path("results/dense_fault_surfaces.ts").write_text("\n".join(meshes))
    Path("results/dense_faults.csv").write_text("\n".join(table))
    return write_volume(Path("dense.sgy"), volume)
