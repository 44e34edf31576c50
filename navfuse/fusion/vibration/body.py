"""What stays at one frequency whatever the speed: the body's own resonances, and the tones of an engine or a fan."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from navfuse.fusion.vibration.spectrum import CHANNELS, FREQUENCIES_HZ
from navfuse_drivers.samples import Array

MEMORY_FRAMES, PRIOR_FRAMES = 300.0, 3.0
STRONG_LEVEL, SKIRT_BINS = 1.5, 7
REFRESH_SHARE = 0.05  # of its frames


class Body:
    def __init__(self, mean: Array | None = None, frames: float = 0.0) -> None:
        self.mean, self._frames = np.zeros((len(FREQUENCIES_HZ), CHANNELS)) if mean is None else mean, frames
        self._refresh()

    def without(self, spectrum: Array) -> Array:
        return spectrum - self.mean[: len(spectrum)]

    def muted(self, rest: Array) -> Array:
        """Around a strong tone, what is left is only the tone's swell and smear, which would pass for a pattern."""
        return rest * self._kept[: len(rest)]

    def learn(self, rest: Array) -> None:
        self._frames = min(self._frames + 1, MEMORY_FRAMES)
        self.mean[: len(rest)] += rest / (self._frames + PRIOR_FRAMES)
        self._stale += 1
        if self._stale > REFRESH_SHARE * self._frames:
            self._refresh()

    def _refresh(self) -> None:
        padded = np.pad(abs(self.mean), ((SKIRT_BINS, SKIRT_BINS), (0, 0)))
        strongest = sliding_window_view(padded, len(self.mean), axis=0).max(axis=0).T
        self._kept, self._stale = 1 / (1 + np.square(np.square(strongest / STRONG_LEVEL))), 0
