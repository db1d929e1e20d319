"""The data module: pairs of images from files, from the simulators, or from both."""

from dataclasses import dataclass, field, replace

import numpy as np

from seislight._words import counted
from seislight.engine._scoring import Origin
from seislight.engine.console import log
from seislight.engine.data import Files, TaskData, paired
from seislight.engine.module import Batch
from seislight.errors import SeislightError
from seislight.signal.gain import typical_amplitude
from seislight.survey.survey import Survey
from seislight.tasks.rtm._polarity import shared_phase
from seislight.tasks.rtm.familiarity import traits
from seislight.tasks.rtm.images import Pair, by_source_file, by_target, read_pairs
from seislight.tasks.rtm.module import RtmTask
from seislight.tasks.rtm.patches import PatchSettings, training_example
from seislight.tasks.rtm.rehearsal import rehearsal_pairs
from seislight.tasks.rtm.scaling import chosen_gain
from seislight.tasks.rtm.simulate.approximation import approximate_pair

# By the model's `target_units`: (samples, traces).
SIMULATED_SHAPES = {"input": (120, 384), "fixed": (256, 256)}
MIN_TARGETS_TO_SPLIT = 4
SECTIONS_FOR_TRAITS = 100
# A stronger warp would often fold an image over itself.
MAX_WARP = 8


@dataclass(frozen=True)
class Calibration:
    """What a model takes from its training data: a gain, and `traits` of (section, trait)."""

    gain: float
    traits: np.ndarray
    phase: complex = field(default=0j, kw_only=True)


class RtmData(TaskData):
    """Pairs of images. With no files, a wavenumber approximation of RTM makes the data.

    Args:
        seismic: The input images, as SEG-Y or SU.
        target: For each file, the wanted output, with the same traces and samples.
        patch: Side of a training patch, in pixels.
        batch_size: Patches in a batch, on each device.
        batches_per_epoch: Steps in an epoch.
        stretch: Patches are stretched or squeezed by up to this factor. 1 turns it off.
        mix: Share of patches that get a second pair added, which holds for a linear operator.
        validation_fraction: Share of the sections, or with few sections of the traces, kept aside.
        max_sections: Most sections taken from each file, evenly spread. All are held in memory.
        simulated_sections: Approximate pairs to make when there are no files.
        extra_simulated_sections: Approximate pairs to train on beside the files.
        num_workers: Processes that draw batches for each device. By default, a GPU's spare cores.
        flip: Mirror patches at random, and negate them if the model takes either polarity.
        patch_traces: If given, patches are this many traces wide, and `patch` samples high.
        mix_in_place: Take the second pair of a mixture from the same place in the same file, and so
            from under the same sources. Each file then gives an equal share of the patches.
        warp: Bend each patch smoothly, by up to this many samples (RMS) and twice as many traces.
        slide: Put a section that is narrower than the patch anywhere in it, not at its left.
    """

    task_class = RtmTask

    def __init__(
        self,
        seismic: Files = None,
        target: Files = None,
        patch: int = 128,
        batch_size: int = 4,
        batches_per_epoch: int = 100,
        stretch: float = 1.15,
        mix: float = 0.3,
        validation_fraction: float = 0.1,
        max_sections: int = 400,
        simulated_sections: int = 120,
        extra_simulated_sections: int = 0,
        num_workers: int | None = None,
        flip: bool = True,
        patch_traces: int | None = None,
        mix_in_place: bool = False,
        warp: float = 0.0,
        slide: bool = False,
    ) -> None:
        super().__init__(batch_size, batches_per_epoch, num_workers, seismic)
        if stretch < 1 or max_sections < 1:
            raise SeislightError("--data.stretch and --data.max_sections must be at least 1.")
        if not 0 <= warp <= MAX_WARP:
            raise SeislightError(f"--data.warp is {warp:g}. Give 0 to {MAX_WARP} samples.")
        self.seismic = seismic
        self.target = target
        # Inputs alone will do for prediction, so their targets are missed only when read.
        self.files = paired(seismic, target, "target") if target else []
        shape = (patch, patch if patch_traces is None else patch_traces)
        self.patches = PatchSettings(shape, stretch, mix, flip, mix_in_place, warp, slide)
        self.validation_fraction = validation_fraction
        self.max_sections = max_sections
        self.simulated_sections = simulated_sections
        self.extra_simulated_sections = extra_simulated_sections
        self.calibration: Calibration | None = None
        self._testing = False

    def load(self, model: RtmTask, stage: str) -> None:
        for name, side in zip(("patch", "patch_traces"), self.patches.shape, strict=True):
            self.require_patch(side, model.network.stride, name)
        if self.patches.warp and not model.scaling.follows_input:
            raise SeislightError(
                "A warp would smear the spikes of a target in fixed units. Give --data.warp 0."
            )
        self.patches = replace(self.patches, negate=self.patches.flip and model.either_polarity)
        self.scaling = model.scaling
        self._testing = stage == "test"
        super().load(model, stage)

    def read_examples(self, model: RtmTask) -> list[Pair]:
        limit = None if self._testing else self.max_sections
        pairs = []
        for seismic, target in paired(self.seismic, self.target, "target"):
            pairs += read_pairs(
                self.open(seismic), Survey(target, self.segy.for_companion()), limit
            )
        self._origins = [Origin(pair.source_file, pair.section) for pair in pairs]
        return pairs

    def split_examples(self, examples: list[Pair]) -> tuple[list[Pair], list[Pair]]:
        """Sections with one target stay together, or validation would score what was trained on."""
        groups = by_target(examples)
        if len(groups) < MIN_TARGETS_TO_SPLIT:
            log.info(
                "Only %s: validating on the last %.0f%% of each section",
                counted(len(groups), "distinct target"),
                100 * self.validation_fraction,
            )
            cut = [self._with_boundary(pair) for pair in examples]
            return cut, cut
        kept, aside = self.split(groups, self.validation_fraction)
        training = [pair for group in kept for pair in group]
        validation = [pair for group in aside for pair in group]
        log.info(
            "Training on %s; validating on %d", counted(len(training), "section"), len(validation)
        )
        return training, validation

    def simulate_examples(self, model: RtmTask, stream: str) -> list[Pair]:
        if stream == "pool":
            return self._approximate_pairs(stream, max(self.simulated_sections, 1))
        log.info("The pairs are a wavenumber approximation of RTM, not the wave equation")
        count = max(2, round(self.simulated_sections * self.validation_fraction))
        return self._approximate_pairs(stream, count)

    def keep_for_training(self, model: RtmTask, examples: list[Pair]) -> None:
        """Each pool gives an equal share of the patches that are not rehearsed."""
        pools = by_source_file(examples) if self.patches.mix_in_place else [examples]
        if self.seismic_files:
            pools.append(self._approximate_pairs("pool", self.extra_simulated_sections))
        gain = self._gain_for(examples, float(model.gain))
        sources = [pair.source for pair in examples[:SECTIONS_FOR_TRAITS]]
        seen = np.array([traits(source) for source in sources])
        self.calibration = Calibration(gain, seen, phase=shared_phase(sources))
        # Simulated targets are not in the units of the user's, so each pool has its own gain.
        self.pools = [self._scaled(pool, self._gain_for(pool, gain)) for pool in pools if pool]
        self.rehearsed = []
        self.rehearsal_share = model.rehearsal_share
        if self.seismic_files and self.rehearsal_share and self.scaling.follows_input:
            self.rehearsed = self._scaled(rehearsal_pairs(like=examples), gain)

    def held_out_item(self, model: RtmTask, example: Pair) -> Batch:
        return {"input": example.source, "target": example.target, "first_trace": example.boundary}

    def network_inputs(self, item: Batch) -> np.ndarray:
        return self.scaling.section_features(item["input"])[None]

    def draw(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        pool = self.pools[rng.integers(len(self.pools))]
        if self.rehearsed and rng.random() < self.rehearsal_share:
            pool = self.rehearsed
        return training_example(rng, pool, self.patches, self.scaling)

    def _with_boundary(self, pair: Pair) -> Pair:
        boundary = int(pair.source.shape[1] * (1 - self.validation_fraction))
        if boundary < 1 or not 0 < self.validation_fraction < 1:
            raise SeislightError(
                f"{self.seismic_files[0]}: --data.validation_fraction leaves no traces on one side."
            )
        return replace(pair, boundary=boundary)

    def _approximate_pairs(self, stream: str, count: int) -> list[Pair]:
        to_reflectivity = not self.scaling.follows_input
        shape = SIMULATED_SHAPES["fixed" if to_reflectivity else "input"]
        made = [approximate_pair(self.rng(stream, n), shape, to_reflectivity) for n in range(count)]
        return [Pair(each["inputs"][0], each["target"]) for each in made]

    def _gain_for(self, pairs: list[Pair], present: float) -> float:
        needed = [self.scaling.needed_gain(pair.source, pair.target) for pair in pairs]
        return chosen_gain(present, float(np.float32(np.median(needed))))

    def _scaled(self, pairs: list[Pair], gain: float) -> list[np.ndarray]:
        """The training traces of each pair as (2, sample, trace), in the generator's units."""
        scaled = []
        for pair in pairs:
            source = pair.source / typical_amplitude(pair.source)
            target = pair.target / self.scaling.unit(pair.source, gain)
            both = np.stack([source, target]).astype(np.float32)
            scaled.append(both[..., : pair.boundary] if pair.boundary else both)
        return scaled
