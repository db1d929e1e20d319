"""`seislight simulate fault` and `seislight simulate fault3d`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from seislight.files import refuse_to_replace, write_text
from seislight.formats import headers as byte
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new
from seislight.tasks.fault.drawing import draw_sticks, trace_sticks
from seislight.tasks.fault.simulate.sections import simulate_section
from seislight.tasks.fault.simulate.settings import (
    BedSettings,
    FaultSettings,
    ImagingSettings,
    Range,
    VolumeSettings,
)
from seislight.tasks.fault.simulate.volumes import simulate_volume
from seislight.tasks.fault.sticks import charisma_line

INTERVAL_MS = 4
SPACING_M = 25
LINE_SPACING_M = 2500
STICK_SECTIONS = 4
SHORTEST_STICK = 8
_GREATEST_AGE_STEP = 1.6
# An example should be easy to read, so it leaves out the simulator's extremes.
EXAMPLE = VolumeSettings(
    period_samples=Range(7, 9),
    faults=FaultSettings(
        unfaulted_share=0,
        single_count=Range(0.6, 0.9),
        lean=Range(0.15, 0.6),
        half_length=Range(70, 200),
        half_height=Range(70, 130),
        throw_periods=Range(0.5, 1.2),
        large_throw_share=0,
        growth_share=0,
        blind_share=0,
        parallel_set_share=1,
        parallel_spacing=Range(22, 32),
        polygonal_share=0,
        flexure_count=Range(0.5, 0.5),
        wrinkle_count=0.5,
    ),
    beds=BedSettings(dip=Range(0.1, 0.2), salt_share=0, chaotic_share=0, canyon_share=0),
    imaging=ImagingSettings(noise=Range(0.2, 0.35), blank_share=0, clip_level=Range(2.5, 6)),
)


def write_examples(
    output: Path,
    overwrite: bool = False,
    sections: int = 6,
    samples: int = 192,
    traces: int = 384,
    seed: int = 0,
) -> list[Path]:
    """Write unrelated faulted sections as far-apart inlines, with their sticks and mask.

    Args:
        sections: Inlines in the file.
        samples: Samples in a trace, 4 ms apart.
        traces: Traces in an inline, 25 m apart.
        seed: Another seed gives other sections.
    """
    paths = [output / name for name in ("fault.sgy", "fault_sticks.txt", "fault_mask.sgy")]
    refuse_to_replace(paths, overwrite)
    seismic, masks, text = [], [], []
    for inline in range(1, sections + 1):
        data, sticks = simulate_section(np.random.default_rng([seed, inline, 99]), samples, traces)
        fields = stack_fields(inline, traces, SPACING_M, LINE_SPACING_M)
        sticks = [cv2.approxPolyDP(each.astype(np.float32), 0.4, False) for each in sticks]
        sticks = [np.rint(each.reshape(-1, 2)).astype(int) for each in sticks]
        seismic.append(NewTraces(data, fields))
        masks.append(NewTraces(draw_sticks(sticks, data.shape, 3), fields))
        for number, stick in enumerate(sticks, 1):
            text += _stick_lines(stick, fields, f"f{inline}_{number}", 1)
    write_new(paths[0], seismic, INTERVAL_MS * 1000, ["SEISLIGHT: SIMULATED FAULTED SECTIONS"])
    write_text(paths[1], "".join(text))
    write_new(paths[2], masks, INTERVAL_MS * 1000, ["SEISLIGHT: FAULT MASK"])
    return paths


def write_volume_example(
    output: Path,
    overwrite: bool = False,
    inlines: int = 128,
    samples: int = 96,
    crosslines: int = 192,
    seed: int = 0,
) -> list[Path]:
    """Write a faulted volume, sticks on four inlines, its mask and fault numbers, and a horizon.

    Args:
        inlines: Inlines in the volume, 25 m apart.
        samples: Samples in a trace, 4 ms apart.
        crosslines: Crosslines in the volume, 25 m apart.
        seed: Another seed gives another volume.
    """
    names = ("fault3d.sgy", "fault3d_sticks.txt", "fault3d_mask.sgy", "fault3d_ids.sgy")
    paths = [output / name for name in (*names, "fault3d_horizon.txt")]
    refuse_to_replace(paths, overwrite)
    shape = (inlines, samples, crosslines)
    volume = simulate_volume(np.random.default_rng([seed, 99]), shape, EXAMPLE)
    present = np.union1d(0, volume.ids)
    ids = np.where(volume.labels < 0, -1, np.searchsorted(present, volume.ids))
    fields = [stack_fields(inline + 1, crosslines, SPACING_M) for inline in range(inlines)]
    text = []
    for inline in np.unique((np.arange(STICK_SECTIONS) + 0.5) * inlines // STICK_SECTIONS):
        inline = int(inline)
        text.append(f"# interpreted inline {inline + 1}\n")
        for number in range(1, len(present)):
            for part, stick in enumerate(trace_sticks(ids[inline] == number, SHORTEST_STICK)):
                stick_number = (inline + 1) * 100 + part
                text += _stick_lines(stick, fields[inline], f"f{number}", stick_number)
    write_text(paths[1], "".join(text))
    write_text(paths[4], "".join(_horizon_lines(volume.age, fields)))
    for path, values, title in (
        (paths[0], volume.data, "SIMULATED FAULTED VOLUME"),
        (paths[2], np.sign(ids), "FAULT MASK"),
        (paths[3], ids, "FAULT NUMBERS"),
    ):
        write_new(path, map(NewTraces, values, fields), INTERVAL_MS * 1000, [f"SEISLIGHT: {title}"])
    return paths


def _horizon_lines(age: np.ndarray, fields: list[dict[int, Any]]) -> Iterator[str]:
    """Charisma lines for the middle bed. It has no point where a fault has cut it out."""
    beneath = age - np.median(age)
    is_bed = (beneath[:, :-1] <= 0) & (beneath[:, 1:] > 0)
    is_bed &= np.diff(beneath, axis=1) < _GREATEST_AGE_STEP
    rows = is_bed.argmax(1, keepdims=True) + 1
    above, below = (np.take_along_axis(beneath, rows + step, 1)[:, 0] for step in (-1, 0))
    samples = rows[:, 0] - below / np.maximum(below - above, 1e-6)
    for inline, crossline in np.argwhere(is_bed.any(1)).tolist():
        x, y = fields[inline][byte.CDP_XY][crossline] / 100, fields[inline][byte.CDP_XY + 4] / 100
        place = f"INLINE : {inline + 1:5} XLINE : {crossline + 1:5} {x:12.2f} {y:12.2f}"
        yield f"{place} {INTERVAL_MS * samples[inline, crossline]:9.2f}\n"


def _stick_lines(nodes: np.ndarray, fields: dict[int, Any], name: str, stick: int) -> list[str]:
    """Charisma lines for (sample, trace) nodes on the inline that has these header fields."""
    x, y = fields[byte.CDP_XY] / 100, fields[byte.CDP_XY + 4] / 100
    return [
        charisma_line(fields[byte.INLINE], column + 1, x[column], y, row * INTERVAL_MS, name, stick)
        for row, column in np.rint(nodes).astype(int).tolist()
    ]
