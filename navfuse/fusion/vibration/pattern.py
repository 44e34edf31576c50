"""The car's pattern against cycles a metre, and how well a spectrum fits it at each speed.

Frequency, speed and cycles a metre all lie on logarithmic grids of one step, so a change of speed is a shift, and one
correlation gives the fit at every speed.
"""

import math
from bisect import bisect_left
from functools import lru_cache

import numpy as np

from navfuse.fusion.aids.vibration import LOG_STEP, LOWEST_MPS, SPEEDS
from navfuse.fusion.vibration.spectrum import CHANNELS, FREQUENCIES_HZ, transformed
from navfuse_drivers.samples import Array

CYCLES_PER_M = 0.08 * np.exp(LOG_STEP * np.arange(920))
PRIOR_FRAMES = 15.0  # of nothing, with which each cell starts
CHANCE = 4.0  # a mean whose square is this many times its own variance is halved
MEMORY_FRAMES = 1200.0
REFRESH_FRAMES, REFRESH_SHARE = 4, 0.04  # of those that it has learnt; after so many new ones it is transformed again
PLOTTED = {"heave": 2, "pitch": 4, "roll": 3}

_LENGTH = 1536  # the shortest quick one with which no shift wraps the pattern round into the spectrum
_CELLS = np.rint(np.log(FREQUENCIES_HZ / FREQUENCIES_HZ[0]) / LOG_STEP).astype(int)
_FIRST_SHIFT = math.log(LOWEST_MPS * CYCLES_PER_M[0] / FREQUENCIES_HZ[0]) / LOG_STEP
_SHIFTS = (round(_FIRST_SHIFT) + np.arange(SPEEDS)) % _LENGTH
CYCLES_PER_M *= math.exp(LOG_STEP * (round(_FIRST_SHIFT) - _FIRST_SHIFT))  # so that the grids meet


class Pattern:
    def __init__(self) -> None:
        self.sums = np.zeros((len(CYCLES_PER_M), CHANNELS))
        self.counts = np.zeros(len(CYCLES_PER_M))
        self._transform: np.ndarray | None = None
        self._stale, self._fresh_frames = 0, 0.0
        self._heard, self._bins = np.zeros((CHANNELS, _LENGTH), np.float32), 0

    def shape(self) -> Array:
        """The mean spectrum, less what may be chance."""
        frames = (self.counts + PRIOR_FRAMES)[:, None]
        mean = self.sums / frames
        square = mean * mean
        return mean * square / (square + CHANCE / frames)

    def curves(self) -> tuple[tuple[float, ...], dict[str, tuple[float, ...]]]:
        """Cycles a metre, and three channels of the pattern there; thinned, for a plot."""
        heard = np.flatnonzero(self.counts > 1)[::3]
        mean = self.sums[heard] / (self.counts[heard, None] + PRIOR_FRAMES)
        curves = {name: tuple(mean[:, channel].tolist()) for name, channel in PLOTTED.items() if len(heard)}
        return tuple(CYCLES_PER_M[heard].tolist()), curves

    def learn(self, spectrum: Array, speed_mps: float) -> None:
        place = (CYCLES_PER_M * speed_mps - FREQUENCIES_HZ[0]) / (FREQUENCIES_HZ[1] - FREQUENCIES_HZ[0])
        heard = slice(bisect_left(place.data, 0), bisect_left(place.data, len(spectrum) - 1))
        below, sums, counts = place[heard].astype(int), self.sums[heard], self.counts[heard]
        spectrum = np.ascontiguousarray(spectrum)
        sums *= 1 - 1 / MEMORY_FRAMES
        sums += spectrum.take(below, 0)
        sums += (place[heard] - below)[:, None] * (spectrum[1:] - spectrum[:-1]).take(below, 0)
        counts += 1 - counts / MEMORY_FRAMES
        self._stale += 1

    def fade(self, kept: float) -> None:
        self.sums *= kept
        self.counts *= kept
        self._transform = None

    def fit(self, spectrum: Array) -> Array:
        """At each speed, the log-likelihood of the pattern over none, if every number of the spectrum were its own."""
        if self._transform is None or self._stale >= self._fresh_frames:
            padded = np.zeros((CHANNELS + 1, _LENGTH), np.float32)
            padded[:-1, : len(CYCLES_PER_M)] = self.shape().T
            padded[-1] = -0.5 * np.einsum("cf,cf->f", padded, padded)
            self._transform = transformed(padded).conj() * _LENGTH**2
            self._stale, self._fresh_frames = 0, max(REFRESH_FRAMES, REFRESH_SHARE * self.counts.max())
        if len(spectrum) < self._bins:
            self._heard[:] = 0.0
        self._heard[:, _CELLS[: len(spectrum)]], self._bins = spectrum.T, len(spectrum)
        products = transformed(self._heard)
        products *= self._transform[:-1]
        return np.fft.irfft(np.add.reduce(products) + _of_bins(len(spectrum)) * self._transform[-1]).take(_SHIFTS)


@lru_cache(maxsize=4)
def _of_bins(bins: int) -> np.ndarray:
    """The transform of a spectrum of ones. Its double precision carries over to the fit."""
    return transformed(np.bincount(_CELLS[:bins], minlength=_LENGTH))
