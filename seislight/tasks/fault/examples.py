"""`seislight simulate fault`."""

from pathlib import Path

import cv2
import numpy as np

from seislight.files import refuse_to_replace, write_text
from seislight.segy import headers as byte
from seislight.segy.writer import NewTraces, stack_fields, write_new
from seislight.tasks.fault.drawing import draw_sticks
from seislight.tasks.fault.simulate import simulate_section
from seislight.tasks.fault.sticks import charisma_line

INTERVAL_MS, SPACING_M, LINE_SPACING_M = 4, 25, 2500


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
        x, y = np.asarray(fields[byte.CDP_XY]) / 100, float(fields[byte.CDP_XY + 4]) / 100
        sticks = [cv2.approxPolyDP(each.astype(np.float32), 0.4, False) for each in sticks]
        sticks = [np.rint(each.reshape(-1, 2)).astype(int) for each in sticks]
        seismic.append(NewTraces(data, fields))
        masks.append(NewTraces(draw_sticks(sticks, data.shape, 3), fields))
        text += [
            charisma_line(inline, column + 1, x[column], y, row * INTERVAL_MS, f"f{inline}_{n}", 1)
            for n, stick in enumerate(sticks, 1)
            for row, column in stick.tolist()
        ]
    write_new(paths[0], seismic, INTERVAL_MS * 1000, ["SEISLIGHT: SIMULATED FAULTED SECTIONS"])
    write_text(paths[1], "".join(text))
    write_new(paths[2], masks, INTERVAL_MS * 1000, ["SEISLIGHT: FAULT MASK"])
    return paths
