"""Lining a sensor's clock up with the GPS's by the motion that both recorded.

The drive is cut into minutes. Each is slid along the sensor's log to where their turns and pushes correlate best, and
a line through those places gives offset and drift. Correlation needs neither the mounting nor the units.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from navfuse.logs.motion.felt import Felt
from navfuse.logs.motion.seen import PIECE_S, WINDOW_S, Channel, Seen, Signal
from navfuse_drivers.samples import Array

MOST_DRIFT = 0.04  # an RC oscillator's
REACH_S, FINE_STEP_S = 3.0, 0.25
LONGEST_SEARCH_S = 7 * 86_400
SEARCH_BUDGET = 1_000_000  # pieces times shifts
FEWEST_PEAKS, MOST_PEAKS = 3, 20  # of each piece; a drive of laps has one a lap
RIVALS, MOST_POINTS = 4, 500
LEAST_SCORE = 0.7  # of a piece that has a say
LEAST_AGREEMENT = 0.7


@dataclass(frozen=True)
class Clock:
    """UTC is the sensor's time plus `offset_s` at its time `origin`, and gains `drift` seconds a second."""

    offset_s: float = 0.0
    drift: float = 0.0
    origin: float = 0.0

    def utc(self, own: Any) -> Any:
        return own + (self.offset_s + self.drift * (own - self.origin))

    def own(self, utc: Any) -> Any:
        return self.origin + (utc - self.offset_s - self.origin) / (1 + self.drift)


@dataclass(frozen=True)
class Match:
    clock: Clock
    motion: float  # how many minutes with something to compare there are, counted once for each signal
    agreement: float  # the mean correlation in them
    evidence: float  # grows with both, like a log likelihood
    scale: float  # the GPS's turn (or speed) over the sensor's; NaN where that is not clear

    @property
    def holds(self) -> bool:
        return self.agreement > LEAST_AGREEMENT and self.evidence > 1.5

    @property
    def fails(self) -> bool:
        return self.motion > 1.5 and self.agreement < LEAST_AGREEMENT


class Matcher:
    def __init__(self, seen: Seen, felt: Felt) -> None:
        self._time, self._felt = seen.time, felt
        self._span_s = seen.end - seen.start
        self._channels = (seen.turn, seen.push) if len(felt.integrals) == 2 else (seen.speed,)

    def near(self, clock: Clock) -> Match:
        """The best clock within a few seconds of this one."""
        shifts = np.arange(-REACH_S, REACH_S + 0.01, FINE_STEP_S)
        for _ in range(4):
            pieces = self._pieces_under(clock)
            scores = _score(self._compare(clock, pieces, shifts[:, None, None]))
            times, found, weights = _peaks(self._time[pieces].mean(axis=1), shifts, scores)
            if not len(times):
                break
            middle, shift, slope = _line(times, found, weights)
            origin = clock.own(middle + shift)
            clock = Clock(middle - origin, (1 + clock.drift) / (1 + slope) - 1, origin)
            if abs(shift) + abs(slope) * np.ptp(times) < 2 * FINE_STEP_S:
                break
        return self.judge(clock)

    def judge(self, clock: Clock) -> Match:
        pieces = self._pieces_under(clock)
        compared = self._compare(clock, pieces, 0.0)
        minutes = np.array([np.sum(most**2) for _, most in compared])
        # One sign and one mounting must serve throughout.
        means = np.array([abs(np.sum(correlation * most)) for correlation, most in compared]) / (minutes + 0.02)
        evidence = -minutes * np.log(1.01 - means.clip(max=1) ** 2)
        # The better signal decides: what banks into its turns feels no push in them.
        agreement = float(np.average(means, weights=evidence.clip(min=1e-9)))
        return Match(clock, float(minutes.sum()), agreement, float(evidence.sum()), self._scale(clock, pieces))

    def search(self, rate: float = 1.0) -> Match | None:
        """The one clock that explains the motion, if there is one. `rate` is its second in UTC's, roughly."""
        if self._felt.span_s * rate > LONGEST_SEARCH_S:
            return None
        rough = Clock(0.0, rate - 1, float(self._felt.time[0]))
        matches = sorted(map(self.near, self._candidates(rough)), key=lambda match: -match.evidence)
        if not matches or not matches[0].holds:
            return None
        best, middle = matches[0], self._felt.time[len(self._felt.time) // 2]
        rivals = [match for match in matches if abs(match.clock.utc(middle) - best.clock.utc(middle)) > 2 * REACH_S]
        lead = best.evidence - (rivals[0].evidence if rivals else 0)
        # The more places there are to try, the better the best of the wrong ones looks.
        spans = sorted((self._span_s, self._felt.span_s * rate))
        is_whole = len(self._pieces_under(best.clock)) * PIECE_S > 0.7 * spans[0]
        needed = 2.8 + math.log(1 + (spans[1] - spans[0]) / 20) if is_whole else 15.0
        return best if best.evidence > needed and lead > min(0.35 * best.evidence, 5.0) else None

    def _pieces_under(self, clock: Clock) -> Signal:
        begin, end = clock.utc(self._felt.time[[0, -1]])
        return np.flatnonzero((self._time[:, -1] > begin + PIECE_S / 4) & (self._time[:, 0] < end - PIECE_S / 4))

    def _means(self, clock: Clock, utc: Array) -> list[Signal]:
        return self._felt.means(clock.own(utc - WINDOW_S / 2), clock.own(utc + WINDOW_S / 2))

    def _compare(self, clock: Clock, pieces: Signal, shift_s: float | Array) -> list[tuple[Signal, Array]]:
        signals = self._means(clock, self._time[pieces] + shift_s)
        return [
            _correlation(lambda felt, seen: np.sum(felt * seen, axis=-1), signal, channel, pieces)
            for signal, channel in zip(signals, self._channels, strict=True)
        ]

    def _candidates(self, rough: Clock) -> Iterator[Clock]:
        """The lines on which most pieces find their best places."""
        grid = rough.origin + np.arange(-PIECE_S / 2, self._felt.span_s * (1 + rough.drift) + PIECE_S / 2 + 1)
        signals = self._means(rough, grid)
        found = []
        for piece in self._liveliest(max(SEARCH_BUDGET // len(grid), 12)):
            pairs = zip(signals, self._channels, strict=True)
            scores = _score([_correlation(_sliding, signal, channel, piece) for signal, channel in pairs])
            top = scores.max()
            for rank in range(MOST_PEAKS):
                at = int(np.argmax(scores))
                if rank >= FEWEST_PEAKS and scores[at] < 0.85 * top:
                    break
                found.append((scores[at], self._time[piece].mean(), grid[at] - self._time[piece, 0]))
                scores[max(at - 5, 0) : at + 6] = 0
        points = np.array(sorted(point for point in found if point[0] > LEAST_SCORE)[-MOST_POINTS:]).reshape(-1, 3)
        for _ in range(RIVALS):
            if not len(points):
                return
            time, shift, slope, on_line = _busiest_line(*points.T)
            origin = rough.own(time + shift)
            yield Clock(time - origin, (1 + rough.drift) / (1 + slope) - 1, origin)
            points = points[~on_line]

    def _liveliest(self, count: int) -> list[int]:
        """That many pieces, spread over the drive."""
        liveliness = sum(np.log1p(np.var(c.values * c.weights, axis=1) / c.floor**2) for c in self._channels)
        parts = np.array_split(np.arange(len(self._time)), max(min(count, len(self._time)), 1))
        return [int(part[np.argmax(np.take(liveliness, part))]) for part in parts if len(part)]

    def _scale(self, clock: Clock, pieces: Signal) -> float:
        channel = self._channels[0]
        felt = self._means(clock, self._time[pieces])[0].ravel()
        seen, weights = channel.values[pieces].ravel(), channel.weights[pieces].ravel() * np.isfinite(felt)
        felt, seen, weights = felt[weights > 0], seen[weights > 0], weights[weights > 0]
        if len(self._channels) == 1:
            cruising = (seen > 2) & (felt != 0)
            return float(np.median(seen[cruising] / abs(felt[cruising]))) if cruising.sum() > 5 else math.nan
        return _turn_scale(felt, seen, weights) if len(felt) > 10 else math.nan


def _turn_scale(felt: Array, seen: Array, weights: Array) -> float:
    """The slope of the GPS's turns against the gyro's, from the seconds in which both show one."""
    felt = felt - np.average(felt, weights=weights / (1e-9 + np.maximum(abs(seen), 0.01)) ** 2)
    turning = (abs(seen) > 0.03) & (weights > 0.1)
    if not turning.any():
        return math.nan
    turning &= abs(felt) > 0.3 * np.percentile(abs(felt[turning]), 90)
    if np.sum(abs(seen[turning])) < 0.4:
        return math.nan
    low, rough, high = np.percentile(seen[turning] / felt[turning], [25, 50, 75])
    if high - low > 0.8 * abs(rough):
        return math.nan
    kept = weights * (abs(seen - rough * felt) < 0.05 + 0.5 * abs(rough * felt))
    moments = np.cov(felt, seen, aweights=kept, bias=True)
    return abs(float(moments[0, 1] / moments[0, 0]))


def _sliding(felt: Signal, seen: Signal) -> Signal:
    return np.convolve(felt, seen[::-1], "valid")


def _correlation(
    total: Callable[[Signal, Signal], Signal], felt: Signal, channel: Channel, pieces: Signal | int
) -> tuple[Signal, Array]:
    """The weighted correlation, and the most that it could be, which is less where little happens."""
    seen, weights = channel.values[pieces], channel.weights[pieces]
    known = np.isfinite(felt)
    felt, present = np.where(known, felt, 0), known.astype(float)
    count = total(present, weights) + 1e-9
    felt_sum, seen_sum = total(felt, weights), total(present, weights * seen)
    felt_power = total(abs(felt) ** 2, weights)
    felt_spread = (felt_power - abs(felt_sum) ** 2 / count).clip(min=0) + 1e-9 * felt_power + 1e-30
    seen_spread = (total(present, weights * abs(seen) ** 2) - abs(seen_sum) ** 2 / count).clip(min=0)
    together = total(felt, weights * seen.conj()) - felt_sum * seen_sum.conj() / count
    # A short overlap correlates with anything, so it counts for less.
    share = np.sqrt((total(present, (weights > 0) * 1.0) / (0.75 * PIECE_S)).clip(max=1))
    damped = seen_spread + count * channel.floor[pieces] ** 2
    return share * together / np.sqrt(felt_spread * damped), share * np.sqrt(seen_spread / damped)


def _score(correlations: Sequence[tuple[Signal, Array]]) -> Array:
    return -np.sum([np.log(1.01 - abs(correlation).clip(max=1) ** 2) for correlation, _ in correlations], axis=0)


def _peaks(times: Array, shifts: Array, scores: Array) -> tuple[Array, Array, Array]:
    """For each piece with a clear peak: its time, its best shift and the sharpness of the peak."""
    best = scores.argmax(axis=0)
    clear = np.flatnonzero((best > 0) & (best < len(shifts) - 1) & (scores.max(axis=0) > LEAST_SCORE))
    left, top, right = (scores[best[clear] + side, clear] for side in (-1, 0, 1))
    sharpness = 2 * top - left - right + 1e-9
    return times[clear], shifts[best[clear]] + FINE_STEP_S * (right - left) / (2 * sharpness), sharpness


def _line(times: Array, shifts: Array, weights: Array) -> tuple[float, float, float]:
    """A time, the shift there and its slope, which is 0 unless it is beyond doubt."""
    trust = weights
    for _ in range(6):
        middle, shift = np.average(times, weights=trust), np.average(shifts, weights=trust)
        spread = np.average((times - middle) ** 2, weights=trust) + 1
        slope = np.average((times - middle) * (shifts - shift), weights=trust) / spread
        miss = shifts - shift - slope * (times - middle)
        trust = weights / (1 + (miss / 0.3) ** 2)
    count = trust.sum() ** 2 / np.sum(trust**2)
    scatter = math.hypot(math.sqrt(np.average(miss**2, weights=trust)), 0.25 / count)
    is_sure = abs(slope) > 3 * scatter / math.sqrt(spread * count) and abs(slope) < MOST_DRIFT
    return float(middle), float(shift), float(slope) if is_sure else 0.0


def _busiest_line(scores: Array, times: Array, shifts: Array) -> tuple[float, float, float, Signal]:
    """The line through one or two of the points that gathers the most score: a point, the slope, and who is on it."""
    best: tuple[float, Any] = (-math.inf, None)
    for time, shift in zip(times, shifts, strict=True):
        apart = times - time
        slopes = np.append(0.0, (shifts - shift)[apart > 0] / apart[apart > 0])
        slopes = slopes[abs(slopes) < MOST_DRIFT]
        on_line = abs(shifts - shift - slopes[:, None] * apart) < 1.6
        merits = on_line @ scores - 10 * abs(slopes)
        at = int(np.argmax(merits))
        if merits[at] > best[0]:
            best = (merits[at], (float(time), float(shift), float(slopes[at]), on_line[at]))
    return best[1]
