"""Volumes with exact planar faults, and a model that sees them without a network."""

from dataclasses import dataclass

import numpy as np

from seislight.tasks.fault.volume.module import Fault3dTask

SHAPE = (64, 64, 96)
MARK = 1000


@dataclass
class Plane:
    """Dips towards `azimuth_deg`, from the crossline axis to the inline axis. In voxels."""

    crossline: float
    azimuth_deg: float = 0
    dip_deg: float = 90
    throw: float = 4
    radius: float = 1000

    def distance(self, shape, scale=(1, 1, 1)):
        """Signed, and positive in the hanging wall; and the distance from the plane's middle."""
        axes = [
            (np.arange(side * by) + 0.5) / by - 0.5 for side, by in zip(shape, scale, strict=True)
        ]
        inline, down, crossline = np.meshgrid(*axes, indexing="ij", sparse=True)
        inline, down = inline - shape[0] / 2, down - shape[1] / 2
        crossline = crossline - self.crossline
        azimuth, dip = np.radians([self.azimuth_deg, self.dip_deg])
        across = crossline * np.cos(azimuth) + inline * np.sin(azimuth)
        from_middle = np.sqrt(inline**2 + down**2 + crossline**2)
        return across * np.sin(dip) - down * np.cos(dip), from_middle

    def voxels(self, shape=SHAPE, scale=(1, 1, 1)):
        distance, from_middle = self.distance(shape, scale)
        return (np.abs(distance) < 1.5) & (from_middle < self.radius)


def faulted_beds(planes, shape=SHAPE, scale=(1, 1, 1), noise=0.05):
    """Gently dipping beds with a period of about 8 samples, sampled `scale` times as finely."""
    rng = np.random.default_rng(1)
    age = np.arange(shape[1] * scale[1])[:, None] / scale[1]
    age = (
        age
        + 0.05 * np.arange(shape[2] * scale[2]) / scale[2]
        + np.zeros((shape[0] * scale[0], 1, 1))
    )
    for plane in planes:
        age -= plane.throw * (plane.distance(shape, scale)[0] > 0)
    fine = np.arange(-40, shape[1] + 40, 0.125)
    waves = zip(rng.uniform(0.06, 0.18, 40), rng.random(40), strict=True)
    series = sum(np.sin(2 * np.pi * (frequency * fine + phase)) for frequency, phase in waves)
    beds = np.interp(age, fine, series / series.std())
    return (beds + noise * rng.standard_normal(beds.shape)).astype(np.float32)


def marked(planes, shape=SHAPE):
    """Faulted beds, with a huge amplitude on the planes for `Oracle` to see."""
    beds = faulted_beds(planes, shape)
    for plane in planes:
        beds[plane.voxels(shape)] = MARK
    return beds


class Oracle(Fault3dTask):
    def __init__(self, **settings):
        super().__init__(
            widths=(2, 2), blocks=(0, 0), scale=[1, 1, 1], flexure_penalty=0, **settings
        )

    def predict_step(self, batch, batch_idx=0):
        return 0.9 * (batch > 0.5 * batch.max().clamp(min=50)).float()
