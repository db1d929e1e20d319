"""Run a job's passes. The host prepares slabs ahead of the device, and refines behind it."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, cast

import numpy as np
import torch

from seislight._words import counted_with
from seislight.engine._evidence import ComputedPass, DerivedPass, HostPass, OutputPass, as_pass
from seislight.engine._hardware import MAX_THREADS, cores_a_rank, memory_bytes
from seislight.engine._workers import side_by_side
from seislight.engine.blocks import Block, Cube
from seislight.engine.console import progress_bar
from seislight.engine.job import Outcome, Pass, Prepared, Unit, UnitData, read_units
from seislight.engine.module import Task
from seislight.errors import warn
from seislight.prediction.batching import Batcher
from seislight.prediction.ranks import Ranks
from seislight.prediction.results import Results, arrays_key, as_rows, own_traces
from seislight.survey.survey import Line, Section

MAX_HOST_THREADS = MAX_THREADS
# A slab, the network's input and output, and what `prepare` and `refine` make on the way.
_BYTES_A_SAMPLE_IN_FLIGHT = 32
_MAX_BYTES_IN_FLIGHT = 6 * 2**30


@dataclass
class Slab:
    """A few units on their way through the three steps."""

    number: int
    units: Sequence[UnitData]
    prepared: list[Prepared]


def run_passes(task: Task, work: Results, ranks: Ranks | None = None) -> None:
    """Fill the results, inside `task.predicting()`. Rank r takes slabs r, r + ranks, and so on."""
    ranks = ranks or Ranks()
    threads = host_threads(task.device, ranks.on_this_node)
    with ranks.autocast(), progress_bar(ranks.is_leader) as bar:
        for number, slabs in enumerate(work.slabs):
            stage = _pass(work, number)
            mine = [slab for slab in ranks.share(len(slabs)) if not work.is_done(number, slab)]
            row = bar.add_task(_title(stage), total=sum(len(slabs[slab]) for slab in mine))
            on_lines = partial(bar.advance, row)
            infer = Batcher(stage.step or partial(task.predict_step, batch_idx=0), task.device)
            slab_bytes = _slab_bytes(work, slabs)
            is_light = task._predicts_side_by_side and task.device.type == "cpu"
            with ranks._together():
                if is_light or isinstance(stage, HostPass):
                    _run_side_by_side(
                        work, number, mine, on_lines, infer, slab_bytes * ranks.on_this_node
                    )
                else:
                    affordable = min(threads, _affordable_threads(slab_bytes, ranks.on_this_node))
                    run_stage(work, number, mine, on_lines, infer, affordable)
    with ranks._together():
        if ranks.is_leader:
            work.complete_passes()


def host_threads(device: torch.device, ranks_on_node: int = 1) -> int:
    """Threads for each of prepare and refine. On a CPU, the network needs the cores itself."""
    if device.type == "cpu":
        return 1
    return min(cores_a_rank(ranks_on_node), MAX_HOST_THREADS)


def _slab_bytes(work: Results, slabs: Sequence[Sequence[Unit]]) -> int:
    """The memory that the largest slab takes on its way through."""
    sizes = (
        sum(
            unit.read_traces(work.survey).size if isinstance(unit, Block) else len(unit.traces)
            for unit in slab
        )
        for slab in slabs
    )
    return _BYTES_A_SAMPLE_IN_FLIGHT * work.survey.samples * max(sizes, default=1)


def _affordable_threads(slab_bytes: int, ranks_on_node: int) -> int:
    """As many as keep the slabs in flight within the memory that this rank may use."""
    budget = min(_MAX_BYTES_IN_FLIGHT, memory_bytes() // 2 // ranks_on_node)
    return max(1, (budget // slab_bytes - 1) // 2)


def run_stage(
    work: Results,
    number: int,
    slabs: Sequence[int],
    on_lines: Callable[[int], None],
    infer: Batcher | None = None,
    threads: int = 1,
) -> None:
    """Run some slabs of the pass `number`, and tell `on_lines` how many units each finished.

    This thread feeds the device. `threads` slabs are being prepared ahead of it and as many refined
    behind it, so at most `2 * threads + 1` are in memory. On a CPU, no block is prepared while the
    network runs, since the two would only share the cores and add up their memory.
    """
    stage, upcoming = _pass(work, number), iter(slabs)
    prepare = partial(_prepare, work, number)
    on_cpu = infer is not None and infer.device.type == "cpu"

    def refine_and_store(slab: Slab, outputs: list[Any]) -> None:
        _refine_and_store(work, number, slab, outputs)
        on_lines(len(slab.units))

    with ThreadPoolExecutor(threads) as preparers, ThreadPoolExecutor(threads) as refiners:
        preparing = deque(preparers.submit(prepare, first) for first in islice(upcoming, threads))
        refining: deque[Future[None]] = deque()

        def prepare_next() -> None:
            if (following := next(upcoming, None)) is not None:
                preparing.append(preparers.submit(prepare, following))

        while preparing:
            slab = preparing.popleft().result()
            if on_cpu and isinstance(slab.units[0], Cube):
                outputs = _infer(stage, slab, infer)
                prepare_next()
            else:
                prepare_next()
                outputs = _infer(stage, slab, infer)
            if len(refining) == threads:
                refining.popleft().result()
            refining.append(refiners.submit(refine_and_store, slab, outputs))
            # Or they would stay in memory while the next slab is on the device.
            del outputs
        for future in refining:
            future.result()


def _run_side_by_side(
    work: Results,
    number: int,
    slabs: Sequence[int],
    on_lines: Callable[[int], None],
    infer: Batcher,
    slab_bytes: int,
) -> None:
    """As `run_stage`, but each core takes whole slabs. That suits work in many small steps."""
    stage = _pass(work, number)

    def run(place: int) -> tuple[Slab, list[Outcome]] | None:
        slab = _prepare(work, number, place)
        outputs = _infer(stage, slab, infer)
        if work._is_on_disk:
            _refine_and_store(work, number, slab, outputs)
            return None
        return replace(slab, prepared=[]), _refine(stage, slab, outputs)

    for place, unstored in zip(slabs, side_by_side(run, slabs, slab_bytes), strict=True):
        if unstored:
            _store(work, number, *unstored)
        on_lines(len(work.slabs[number][place]))


def warn_of_bad_traces(work: Results) -> None:
    """One warning for the whole survey, from the counts of the last pass that read it."""
    counts: Counter[str] = Counter()
    stages = enumerate(work.job.stages)
    last = max(number for number, stage in stages if not isinstance(stage, DerivedPass))
    for _, receipt in work.receipts(last):
        counts.update(non_finite=receipt["non_finite"], blank=receipt["blank"])
    found = []
    if counts["non_finite"]:
        traces_hold = counted_with(counts["non_finite"], "trace", "holds", "hold")
        found.append(f"{traces_hold} NaN or infinite samples or null values, read as zero")
    if counts["blank"]:
        found.append(f"{counted_with(counts['blank'], 'trace', 'is', 'are')} dead or all zero")
    if found:
        warn(f"{work.survey.path}: {'; '.join(found)}.")


def _pass(work: Results, number: int) -> Pass:
    return as_pass(work.job.stages[number])


def _prepare(work: Results, number: int, slab: int) -> Slab:
    stage, units = _pass(work, number), work.slabs[number][slab]
    data: Sequence[UnitData]
    if isinstance(stage, DerivedPass):
        data = [Cube(cast(Block, unit), np.zeros((0, 0, 0), np.float32)) for unit in units]
    else:
        data = read_units(work.survey, units)
    earlier = [work.images(name, units) for name in stage.reads]
    return Slab(slab, data, list(map(stage.prepare, data, *earlier)))


def _infer(stage: Pass, slab: Slab, infer: Batcher | None) -> list[Any]:
    """For each unit, its list of network outputs."""
    if isinstance(stage, ComputedPass):
        return [[stage.compute(*prepared.context)] for prepared in slab.prepared]
    if isinstance(stage, OutputPass) and stage.replay:
        return list(map(stage.replay, cast(Sequence[Section], slab.units), slab.prepared))
    assert infer is not None
    outputs = iter(infer([array for prepared in slab.prepared for array in prepared.inputs]))
    return [list(islice(outputs, len(prepared.inputs))) for prepared in slab.prepared]


def _refine(stage: Pass, slab: Slab, outputs: list[Any]) -> list[Outcome]:
    return list(map(stage.refine, slab.units, slab.prepared, outputs))


def _refine_and_store(work: Results, number: int, slab: Slab, outputs: list[Any]) -> None:
    stage = _pass(work, number)
    if isinstance(stage, OutputPass):
        for line, kept in zip(work.slabs[number][slab.number], outputs, strict=True):
            work._keep_outputs(cast(Line, line), kept)
    _store(work, number, slab, _refine(stage, slab, outputs))


def _store(work: Results, number: int, slab: Slab, outcomes: list[Outcome]) -> None:
    """The receipt is written last, so a slab that has one is whole."""
    survey, units = work.survey, work.slabs[number][slab.number]
    names = list(outcomes[0].images)
    if unknown := set(names) - {*work.job.volumes, *work.job.scratch}:
        raise ValueError(f"refine gave {sorted(unknown)}, which the Job does not list as volumes.")
    headers = [data.headers.raw for data in slab.units if data.headers is not None]
    traces = np.concatenate([own_traces(survey, unit) for unit in units])
    for name in names:
        if name in work.volumes and headers:
            rows = [
                as_rows(survey, unit, name, outcome.images[name])
                for unit, outcome in zip(units, outcomes, strict=True)
            ]
            values = rows[0] if len(rows) == 1 else np.concatenate(rows)
            work.volumes[name].write(traces, np.concatenate(headers), values)
    for place, outcome in enumerate(outcomes):
        if outcome.arrays:
            work.save_arrays(arrays_key(number, slab.number, place), outcome.arrays)
    receipt = {
        "records": [outcome.record for outcome in outcomes],
        "volumes": names,
        "empty": [place for place, outcome in enumerate(outcomes) if outcome.is_empty],
        "non_finite": sum(data.non_finite for data in slab.units),
        "blank": sum(data.blank for data in slab.units),
    }
    work.mark_done(number, slab.number, receipt)


def _title(stage: Pass) -> str:
    unit = next(iter(stage.units), None)
    return "Blocks" if unit is None or isinstance(unit, Block) else f"{unit.direction.title()}s"
