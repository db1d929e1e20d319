"""Labels for a survey that nobody has interpreted: the model's own surest faults."""

import io

import numpy as np
from scipy import ndimage

from seislight.signal.rescaling import Scale
from seislight.tasks.fault.surfaces.catalogue import Catalogue, Limits, group_block
from seislight.tasks.fault.surfaces.facets import find_facets
from seislight.tasks.fault.surfaces.raster import draw_sheet
from seislight.tasks.fault.surfaces.spool import Spool

# These suit the mean of the shipped model's views, which has fewer specks than one view.
RIDGE_THRESHOLD = 0.1
LIMITS = Limits(min_area=200, min_probability=0.25)


def own_labels(probability: np.ndarray) -> np.ndarray:
    """The probability on the surfaces that are large and sure enough, and 0 elsewhere.

    A network that is taught to be certain of its faults, or is left free where it has doubts, soon
    marks the flexures beside them too.
    """
    facets = find_facets(probability, RIDGE_THRESHOLD, (slice(None),) * 3)
    block = group_block(facets, np.array([[0, 0], probability.shape[::2]]))
    faults = Catalogue([block], LIMITS, Spool(io.BytesIO()))
    kept = np.zeros(probability.shape, np.int8)
    for number in faults.numbers:
        draw_sheet(kept, np.zeros(3, int), faults.sheet(number), 1, Scale())
    return (ndimage.maximum_filter(kept, 3) * probability).astype(np.float16)
