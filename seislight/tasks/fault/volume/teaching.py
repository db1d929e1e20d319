"""Labels for a survey that nobody has interpreted: the model's own surest faults."""

import io
from dataclasses import replace

import numpy as np
from scipy import ndimage

from seislight.signal.rescaling import Scale
from seislight.tasks.fault.surfaces.catalogue import Catalogue, Limits, group_block
from seislight.tasks.fault.surfaces.facets import find_facets
from seislight.tasks.fault.surfaces.finding import SurfaceSettings
from seislight.tasks.fault.surfaces.raster import draw_sheet
from seislight.tasks.fault.surfaces.spool import Spool

# This suits the shipped model, which does the labelling. The recipe's own suits the result.
THRESHOLD = 0.25


def own_labels(probability: np.ndarray, settings: SurfaceSettings) -> np.ndarray:
    """From 0 to 1 on the surfaces that would be kept, and 0 elsewhere.

    A network that is taught to be certain of its faults, or is left free where it has doubts, soon
    marks the flexures beside them too. So the label is the probability, squared to lower doubts.
    """
    settings = replace(settings, threshold=THRESHOLD)
    facets = find_facets(probability, settings.ridge_threshold, (slice(None),) * 3)
    block = group_block(facets, np.array([[0, 0], probability.shape[::2]]))
    faults = Catalogue([block], Limits(settings.min_area, settings.threshold), Spool(io.BytesIO()))
    kept = np.zeros(probability.shape, np.int8)
    for number in faults.numbers:
        draw_sheet(kept, np.zeros(3, int), faults.sheet(number), 1, Scale())
    return (ndimage.maximum_filter(kept, 3) * probability**2).astype(np.float16)
