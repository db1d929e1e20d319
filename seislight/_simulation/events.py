"""Put events on traces, as spikes that a wavelet is then applied to."""

import numpy as np


def spikes_at(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """Share each value between the two samples around its fractional row. They may be complex."""
    spikes = np.zeros(shape[0] * shape[1], np.complex64 if np.iscomplexobj(values) else np.float32)
    above = rows.astype(int)
    late, places = rows - above, above * shape[1] + columns
    np.add.at(spikes, places, (values * (1 - late)).astype(spikes.dtype))
    np.add.at(spikes, places + shape[1], (values * late).astype(spikes.dtype))
    return spikes.reshape(shape)


def event_spikes(rows: np.ndarray, amplitudes: np.ndarray, samples: int) -> np.ndarray:
    """(sample, trace), from rows and amplitudes of (event, trace). What is outside is left out."""
    inside = (rows >= 0) & (rows < samples - 1)
    _, columns = np.nonzero(inside)
    return spikes_at(rows[inside], columns, amplitudes[inside], (samples, rows.shape[1]))


def add_spikes(section: np.ndarray, samples: np.ndarray, amplitudes: np.ndarray) -> None:
    """Add an event with one time and amplitude for each trace, shared between two samples."""
    traces = np.flatnonzero((samples >= 0) & (samples < len(section) - 1))
    row = samples[traces].astype(int)
    late = samples[traces] - row
    section[row, traces] += amplitudes[traces] * (1 - late)
    section[row + 1, traces] += amplitudes[traces] * late
