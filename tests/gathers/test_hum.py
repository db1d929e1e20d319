import numpy as np
import pytest

from seislight.gathers.hum import without_hum
from tests.tasks.first_break.shots import pulses

ONSETS_MS = np.linspace(45, 90, 12)


@pytest.mark.parametrize(("hertz", "interval_ms"), [(50, 0.25), (60, 0.02), (60.05, 2), (150, 0.5)])
def test_hum_goes_and_an_arrival_of_its_frequency_stays(hertz, interval_ms):
    samples, period = round(300 / interval_ms), 20 / interval_ms
    clean = pulses(ONSETS_MS / interval_ms, period, samples, noise=0.01)
    turns = hertz * interval_ms / 1e3 * np.arange(samples) + np.linspace(0, 1, 12)[:, None]
    humming = clean + 2 * np.sin(2 * np.pi * turns).astype(np.float32)
    assert np.abs(without_hum(humming, interval_ms) - clean).max() < 0.12
    assert np.abs(without_hum(clean, interval_ms) - clean).max() < 0.02
