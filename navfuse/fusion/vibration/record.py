"""How well the pattern has told the speed under open sky, and so how much to believe it."""

import math
from functools import lru_cache

import numpy as np

from navfuse.fusion.aids.vibration import SPEEDS_MPS
from navfuse_drivers.samples import Array

# Bins, channels and frames overlap, so a fit counts only for a small share of its face value. These are tried.
WEIGHTS = 0.007 * 1.4 ** np.arange(11)
TRIAL_FRAMES = 5  # what stays wrong for some seconds must count against it
MEMORY_TRIALS = 60.0
ERRORS_MPS = np.linspace(-4.0, 4.0, 81)
DOUBT_MPS = 1.5  # of the guess that each trial starts from
CONVINCING, LEAST_GAIN = 2.5, 0.2  # nats in all, and a trial
RECENT_TRIALS = 6.0
CAUTION = 0.8  # an outage is longer than a trial


def _bell(sigma_mps: float) -> Array:
    weights = np.exp(-0.5 * (ERRORS_MPS / sigma_mps) ** 2)
    return weights / weights.sum()


_GUESS = _bell(DOUBT_MPS)


@lru_cache(maxsize=2)  # it is asked for at each frame, but changes only with a trial
def _best_weight(gains: tuple[float, ...]) -> float:
    odds = np.exp(np.subtract(gains, max(gains)) / 3)
    return float(CAUTION * np.exp(odds @ np.log(WEIGHTS) / odds.sum()))


class TrackRecord:
    """A trial asks how much more likely the true speed becomes, starting from a vague guess."""

    def __init__(self) -> None:
        self.gains = np.zeros(len(WEIGHTS))  # nats, summed over the trials
        self.trials = 0.0
        self._squared_error = self._scored = 0.0
        self.recent_gain = 0.0  # a trial
        self._fits: list[Array] = []

    @property
    def weight(self) -> float:
        """0 until it has proved itself."""
        gains = tuple(self.gains.tolist())
        if max(gains) < CONVINCING or self.mean_gain < LEAST_GAIN or self.recent_gain < -0.2:
            return 0.0
        return _best_weight(gains)

    @property
    def mean_gain(self) -> float:
        return float(max(self.gains.tolist())) / max(self.trials, 1.0)

    @property
    def has_changed(self) -> bool:
        """Whether a pattern that used to tell the speed no longer does, as with other tyres."""
        return self.mean_gain > 0.5 and self.recent_gain < self.mean_gain / 4

    @property
    def error_mps(self) -> float:
        """The RMS error of the speed that a trial made out."""
        return math.sqrt(self._squared_error / self._scored) if self._scored else math.nan

    def fade(self, kept: float) -> None:
        self.gains, self.trials = kept * self.gains, kept * self.trials
        self.recent_gain = self.mean_gain / 2  # what is left gets a new chance

    def add(self, fit: Array, speed_mps: float, sigma_mps: float) -> None:
        """`fit` is of a spectrum that the pattern has not learnt from."""
        self._fits.append(np.interp(speed_mps + ERRORS_MPS, SPEEDS_MPS, fit))
        if len(self._fits) < TRIAL_FRAMES:
            return
        total, self._fits = np.sum(self._fits, axis=0), []
        likelihoods = np.exp(np.outer(WEIGHTS, total - total.max()))
        truth = _bell(float(np.hypot(sigma_mps, 0.1)))
        gains = np.log(0.02 + 0.98 * (likelihoods @ truth) / (likelihoods @ _GUESS))
        best, kept = int(self.gains.argmax()), 1 - 1 / MEMORY_TRIALS
        found = likelihoods[best] * _GUESS
        self.recent_gain += (gains[best] - self.recent_gain) / RECENT_TRIALS
        if self.weight:
            self._squared_error = kept * self._squared_error + found @ ERRORS_MPS**2 / found.sum()
            self._scored = kept * self._scored + 1
        self.gains, self.trials = kept * self.gains + gains, kept * self.trials + 1
