"""A few seconds of the IMU as a spectrum in which only the fine structure is left."""

import math
from bisect import bisect_left
from functools import lru_cache

import numpy as np

from navfuse.fusion.kernels.frames import CELLS, GRID_HZ
from navfuse_drivers.samples import Array

LOWEST_BIN, HIGHEST_BIN = 3, 240
FREQUENCIES_HZ = np.arange(LOWEST_BIN, HIGHEST_BIN) * GRID_HZ / CELLS
TREND_BINS = 21  # 4 Hz; what is broader belongs to the road and the suspension
# A bump lifts the front, then the rear. So these pairs of ax, ay, az, gx, gy, gz in v swap phase along the spectrum.
PAIRED = [2, 0, 1], [4, 4, 3]
CHANNELS = 6 + 2 * len(PAIRED[0])
FLOOR = 0.5  # added to the power over its trend, since the depth of a dip is mostly chance
PHASE_WEIGHT = 2.5
FEWEST_BINS = 12

_FIRSTS, _SECONDS = np.array(PAIRED)
_USUAL_LEVEL = 1.35 * (math.log(FLOOR + 1) + 0.2)


def transformed(rows: np.ndarray) -> np.ndarray:
    """The real Fourier transform over the length. Unscaled, numpy would work in double precision, and take longer."""
    return np.fft.rfft(rows, norm="forward")


def fine_structure(grid: Array, rate_hz: float) -> Array | None:
    """A row for each of FREQUENCIES_HZ up to half the sampling rate; None if they are too few."""
    bins = bisect_left(FREQUENCIES_HZ.data, 0.49 * rate_hz)
    if bins < FEWEST_BINS:
        return None
    spectra = transformed(grid)[:, LOWEST_BIN : LOWEST_BIN + bins]
    power = (spectra * spectra.conj()).real + 1e-14 / CELLS**2
    trend = np.exp(np.log(power).dot(_running_mean(bins)))
    levels = 1.35 * np.log(FLOOR + power / trend) - _USUAL_LEVEL  # about 0 for noise, with a variance of 1
    phases = spectra * (power + 1.5 * trend) ** -0.5
    pairs = PHASE_WEIGHT * phases.take(_FIRSTS, 0) * phases.take(_SECONDS, 0).conj()
    return np.concatenate([levels, pairs.real, pairs.imag], dtype=float).T


@lru_cache(maxsize=4)
def _running_mean(bins: int) -> np.ndarray:
    """As a matrix to multiply by. The spectrum is mirrored at its ends."""
    half, matrix = TREND_BINS // 2, np.zeros((bins, bins), np.float32)
    mirrored = np.r_[half:-1:-1, 0:bins, bins - 1 : bins - half - 1 : -1]
    for first in range(1, TREND_BINS + 1):
        matrix[mirrored[first : first + bins], np.arange(bins)] += 1 / TREND_BINS
    return matrix
