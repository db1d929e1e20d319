"""Reading and writing SEG-Y beside segyio, in one run. The argument is the file's size in MB."""

import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import segyio

from benchmarks.common import seconds
from seislight.formats.segy.writer import NewTraces, stack_fields, write_new
from seislight.survey.survey import Survey

SAMPLES = 500
CROSSLINES = 400


def beside(name: str, ours: float, peer: float) -> None:
    print(f"{name:34}ours {ours:7.3f} s   segyio {peer:7.3f} s   ratio {peer / ours:5.1f}")


def create_with_segyio(path: Path, parts: list[NewTraces], format_code: int) -> None:
    spec = segyio.spec()
    spec.format, spec.samples = format_code, 4.0 * np.arange(SAMPLES)
    spec.tracecount = len(parts) * CROSSLINES
    with segyio.create(path, spec) as file:
        for number, part in enumerate(parts):
            fields = {
                at: np.broadcast_to(values, CROSSLINES).astype(int).tolist()
                for at, values in part.fields.items()
            }
            for column, trace in enumerate(np.ascontiguousarray(part.data.T)):
                index = number * CROSSLINES + column
                file.header[index] = {at: values[column] for at, values in fields.items()}
                file.trace[index] = trace


def reading(path: Path, name: str) -> None:
    """Ours gives masked sections with their headers; segyio gives the samples alone."""
    survey = Survey(path)
    with segyio.open(path) as file:
        for direction, theirs in (("inline", file.iline), ("crossline", file.xline)):
            lines = survey.lines(direction)
            slabs = [lines[first : first + 8] for first in range(0, len(lines), 8)]

            def ours(slabs: list = slabs) -> None:
                for slab in slabs:
                    survey.read_many(slab)

            def peer(lines: list = lines, theirs: segyio.line.Line = theirs) -> None:
                for line in lines:
                    np.ascontiguousarray(theirs[line.number].T)

            def peer_headers(lines: list = lines) -> None:
                for line in lines:
                    for trace in line.traces.tolist():
                        file.header[trace]

            assert np.array_equal(survey.read(lines[0]).data, theirs[lines[0].number].T)
            mine, samples = seconds(ours), seconds(peer)
            beside(f"{name} {direction}s", mine, samples)
            beside("  with segyio's headers too", mine, samples + seconds(peer_headers, 1, False))


def writing_a_result(source: Path, folder: Path) -> None:
    """Both end with the input's headers over new samples. segyio's quick way is to fill a copy."""
    survey = Survey(source)
    sections = survey.read_many(survey.lines("inline"))
    values = [np.ascontiguousarray(-each.data.T) for each in sections]
    mine, theirs = folder / "result.sgy", folder / "copy.sgy"

    def ours() -> None:
        mine.unlink(missing_ok=True)
        result = survey.result_volume(mine)
        result.create()
        for section, part in zip(sections, values, strict=True):
            result.write(section.line.traces, section.headers.raw, part)

    def peer() -> None:
        theirs.unlink(missing_ok=True)
        shutil.copyfile(source, theirs)
        with segyio.open(theirs, "r+") as file:
            file.mmap()
            for section, part in zip(sections, values, strict=True):
                file.iline[section.line.number] = part

    beside("Writing a result", seconds(ours), seconds(peer))
    assert mine.read_bytes()[3600:] == theirs.read_bytes()[3600:]


def main(megabytes: float) -> None:
    warnings.simplefilter("ignore")
    section = np.random.default_rng(0).normal(size=(SAMPLES, CROSSLINES)).astype(np.float32)
    inlines = range(1, 1 + max(2, round(megabytes * 2**20 / section.nbytes)))
    parts = [NewTraces(section, stack_fields(inline, CROSSLINES, 25)) for inline in inlines]
    with tempfile.TemporaryDirectory() as folder:
        ours, ieee, ibm = (Path(folder, f"{name}.sgy") for name in ("ours", "ieee", "ibm"))
        beside(
            "Creating a file",
            seconds(lambda: write_new(ours, parts, 4000), 2, False),
            seconds(lambda: create_with_segyio(ieee, parts, 5), 1, False),
        )
        create_with_segyio(ibm, parts, 1)
        beside(
            "Opening a volume",
            seconds(lambda: Survey(ieee)),
            seconds(lambda: segyio.open(ieee).close()),
        )
        writing_a_result(ours, Path(folder))
        reading(ieee, "IEEE")
        reading(ibm, "IBM")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 100)
