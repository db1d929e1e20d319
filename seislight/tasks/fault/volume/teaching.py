"""Labels for a survey that nobody has interpreted: the model's own surest faults."""

import io

import numpy as np
from scipy import ndimage

from seislight.signal.rescaling import Scale
from seislight.tasks.fault.surfaces.catalogue import Catalogue, Limits, group_block
from seislight.tasks.fault.surfaces.facets import find_facets
from seislight.tasks.fault.surfaces.finding import SurfaceSettings
from seislight.tasks.fault.surfaces.raster import draw_sheet
from seislight.tasks.fault.surfaces.spool import Spool
from seislight.tasks.fault.volume.regions import UNKNOWN

# A fault must be this many times as large as one that is merely kept, to be taught as certain.
SURE_AREA_RATIO = 2
# Near a taught fault, a probability above this may be more of it.
DOUBTFUL = 0.1
NEAR_VOXELS = 9


def own_labels(probability: np.ndarray, settings: SurfaceSettings) -> np.ndarray:
    """1 on large surfaces, whose gaps are filled; -1 where the model is in doubt; otherwise 0."""
    facets = find_facets(probability, settings.ridge_threshold, (slice(None),) * 3)
    block = group_block(facets, np.array([[0, 0], probability.shape[::2]]))
    limits = Limits(SURE_AREA_RATIO * settings.min_area, settings.threshold)
    faults = Catalogue([block], limits, Spool(io.BytesIO()))
    labels = np.zeros(probability.shape, np.int8)
    for number in faults.numbers:
        draw_sheet(labels, np.zeros(3, int), faults.sheet(number), 1, Scale())
    near = ndimage.maximum_filter(labels, 2 * NEAR_VOXELS + 1) > 0
    doubtful = probability > np.where(near, np.float32(DOUBTFUL), np.float32(settings.threshold))
    labels[(labels == 0) & doubtful] = UNKNOWN
    return labels
