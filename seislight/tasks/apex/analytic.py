"""Complex traces, for stacking along trial hyperbolas whatever the wavelet's phase."""

import cv2
import numpy as np
from scipy import fft

from seislight.signal.gain import local_gain

# In (samples, traces).
GAIN_WINDOW = (41, 65)
# In units of the local level. It keeps one spike from deciding a stack.
CLIP = 6
# Zeros after each trace, so that its end does not wrap round to its start.
PADDING_SAMPLES = 64


def analytic_section(section: np.ndarray) -> np.ndarray:
    """The section, gained, as complex traces. Their magnitude is the envelope."""
    return complex_traces(np.clip(local_gain(section, GAIN_WINDOW), -CLIP, CLIP))


def complex_traces(section: np.ndarray) -> np.ndarray:
    """The section as the real part, and its Hilbert transform as the imaginary one."""
    size = fft.next_fast_len(len(section) + PADDING_SAMPLES)
    spectrum = 2 * fft.rfft(section, size, axis=0)
    return fft.ifft(spectrum, size, axis=0)[: len(section)].astype(np.complex64)


def look_up(analytic: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Values at fractional places of any shape, and zero outside the section."""
    rows, columns = np.broadcast_arrays(rows.astype(np.float32), columns.astype(np.float32))
    # OpenCV takes images of under 32,767 a side, so it gets only the part that is needed.
    top = int(np.clip(rows.min(), 0, analytic.shape[0] - 1))
    left = int(np.clip(columns.min(), 0, analytic.shape[1] - 1))
    part = analytic[top : max(int(rows.max()), top) + 2, left : max(int(columns.max()), left) + 2]
    two_channels = np.ascontiguousarray(part).view(np.float32).reshape(*part.shape, 2)
    flat = -1, rows.shape[-1]
    values = cv2.remap(
        two_channels, (columns - left).reshape(flat), (rows - top).reshape(flat), cv2.INTER_LINEAR
    )
    return values.view(np.complex64).reshape(rows.shape)
