"""Run one stage of a job: read ahead, compute, and write behind."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from seislight.engine.job import Outcome
from seislight.engine.workspace import Workspace
from seislight.segy.survey import Section


def run_stage(
    work: Workspace, number: int, slabs: Sequence[int], on_lines: Callable[[int], None]
) -> None:
    """At most three slabs are in memory: one being read, one computed and one written."""
    stage = work.job.stages[number]

    def read(slab: int) -> tuple[list[Section], list[list[np.ndarray]]]:
        lines = work.slabs[number][slab]
        traces = np.concatenate([line.traces for line in lines])
        edges = np.cumsum([len(line.traces) for line in lines])[:-1]
        earlier = [np.split(work.volumes[name].read(traces), edges, 1) for name in stage.reads]
        return work.job.survey.read_many(lines), earlier

    def write(slab: int, sections: list[Section], outcomes: list[Outcome]) -> None:
        outcomes = list(map(stage.refine, sections, outcomes))
        traces = np.concatenate([section.line.traces for section in sections])
        headers = np.concatenate([section.headers.raw for section in sections])
        for name in outcomes[0].images:
            values = np.concatenate([outcome.images[name].T for outcome in outcomes])
            work.volumes[name].write(traces, headers, values)
        receipt = {
            "records": [outcome.record for outcome in outcomes],
            "non_finite": sum(section.non_finite for section in sections),
            "blank": sum(section.blank for section in sections),
        }
        work.mark_done(number, slab, receipt)
        on_lines(len(sections))

    if not slabs:
        return
    with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(1) as writer:
        reading = reader.submit(read, slabs[0])
        writing: Future[None] = writer.submit(lambda: None)
        for position, slab in enumerate(slabs, 1):
            sections, earlier = reading.result()
            if position < len(slabs):
                reading = reader.submit(read, slabs[position])
            outcomes = list(map(stage.compute, sections, *earlier))
            writing.result()
            writing = writer.submit(write, slab, sections, outcomes)
        writing.result()
