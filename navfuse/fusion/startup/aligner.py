"""Tries now and then to align on the recent past."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from navfuse.fusion.ekf.imu import GYRO, LOST_TURN_S, SMALLEST_GYRO_RANGE
from navfuse.fusion.inputs.buffers import Buffer
from navfuse.fusion.inputs.entries import Entry
from navfuse.fusion.kernels.steps import LONGEST_GAP_S
from navfuse.ins.alignment import Alignment, Demands, align
from navfuse.ins.earth import step_n
from navfuse.ins.vectors import scaled
from navfuse.ins.velocity_match import REACH_S
from navfuse_drivers.samples import Array

WINDOWS_S = (100.0, 45.0, 20.0)  # a long one for a creep, short ones for a poor gyro or a past that is spoilt
FIX_SPACING_S = 0.45
MOST_FIXES = 70
HEADING_SIGMAS = math.radians(4), math.radians(12)  # accepted at first, and once patience has run out
MARGINS = 18.0, 12.0  # likewise; a short stretch is more easily matched by chance
SHAKING = 2.0, 0.5  # likewise; a poor IMU is assumed at first
PATIENCE_S = 20.0
LONGEST_WAIT_S = 8.0
VELOCITY_MISMATCH_MPS = 0.06
MOVING_MPS, PRECISELY_MOVING_MPS = 0.5, 0.1
PRECISE_M = 0.05  # at a crawl, positions as good as these tell the velocity better than the receiver does
CRAWL_MPS, CRAWL_MISMATCH_MPS = 1.0, 0.02
CLIMB_MPS = 1.0
ARM_M, PRECISE_ARM_M = 0.3, 2.0  # the antenna's distance; a plain receiver's smoothing in turns would pass for one


@dataclass(frozen=True)
class Found:
    alignment: Alignment
    first: Entry
    sample: Array  # the IMU's, at that fix


class Aligner:
    def __init__(self, imu: Buffer, since: float = -math.inf, least_wait_s: float = 0.9) -> None:
        self._imu, self._since, self._least_wait_s = imu, since, least_wait_s
        self._next_try = -math.inf
        self._moving_s = 0.0

    def is_ready(self, now: float) -> bool:
        return now >= self._next_try

    def attempt(
        self, entries: Sequence[Entry], now: float, offset_s: float, others_s: Sequence[float] = ()
    ) -> Found | None:
        """Uses no sample after `now`. The clock offset is searched around `offset_s`, then that plus each other."""
        if not self.is_ready(now) or not entries:
            return None
        wait_s = min(LONGEST_WAIT_S, max(self._least_wait_s, self._moving_s / 30))
        self._next_try = now + wait_s
        velocities = velocities_of(entries) if _has_moved(entries) else np.empty(0)
        if len(velocities) < 2 or np.ptp(velocities[:, 2:4], axis=0).max() < _moving_mps(entries[-1]):
            self._moving_s = 0.0
            return None
        self._moving_s += wait_s
        demands = Demands(
            heading_sigma=float(np.interp(self._moving_s, [0, PATIENCE_S], HEADING_SIGMAS)),
            margin=float(np.interp(self._moving_s, [0.75 * PATIENCE_S, PATIENCE_S], MARGINS)),
            shaking=float(np.interp(self._moving_s, [PATIENCE_S / 2, 1.5 * PATIENCE_S], SHAKING)),
            arm_sigma_m=PRECISE_ARM_M if entries[-1].seen.sigma_m < PRECISE_M else ARM_M,
        )

        for around_s in (offset_s, *(offset_s + other_s for other_s in others_s)):
            imu = self._imu.between(max(self._since, velocities[0, 1] + around_s - REACH_S, now - WINDOWS_S[0]), now)
            imu = _unbroken(imu)
            for first in sorted({int(np.searchsorted(imu[:, 0], now - window_s)) for window_s in WINDOWS_S}):
                if found := self._on(imu[first:], velocities, entries, around_s, demands):
                    return found
        return None

    def _on(
        self, imu: Array, velocities: Array, entries: Sequence[Entry], offset_s: float, demands: Demands
    ) -> Found | None:
        if len(imu) < 20:
            return None
        velocities = velocities[velocities[:, 1] + offset_s >= imu[0, 0] - REACH_S]
        velocities = velocities[:: math.ceil(len(velocities) / MOST_FIXES) or 1]
        found = align(imu, velocities[:, 1] + offset_s, velocities[:, 2:5], velocities[:, 5:], demands)
        if found is None:
            return None
        first = entries[int(velocities[found.fix_index, 0])]
        offset_s += found.offset_s
        sample = imu[np.searchsorted(imu[:, 0], first.seen.time + offset_s)]
        return Found(replace(found, offset_s=offset_s), first, sample)


def _unbroken(imu: Array) -> Array:
    """The samples since the last gap, or since the gyro last missed a turn at the end of its range."""
    time, rates = imu[1:, 0], imu[:, GYRO:]
    is_clipped = ((abs(rates[1:]) > SMALLEST_GYRO_RANGE) & (rates[1:] == rates[:-1])).any(axis=1)
    clipped_s = time - np.maximum.accumulate(np.where(is_clipped, imu[:1, 0], time))
    breaks = np.flatnonzero((np.diff(imu[:, 0]) > LONGEST_GAP_S) | (clipped_s > LOST_TURN_S))
    return imu[breaks[-1] + 1 :] if len(breaks) else imu


def _has_moved(entries: Sequence[Entry]) -> bool:
    """Lately, or perhaps: a quick look that spares a parked vehicle the fit."""
    since = entries[-1].seen.time - WINDOWS_S[-1]
    lately = list(takewhile(lambda entry: entry.seen.time > since, reversed(entries)))
    if sum(not math.hypot(*entry.seen.velocity_n[:2]) < MOVING_MPS for entry in lately) >= 3:
        return True
    precise = [entry.seen.position for entry in lately if entry.seen.sigma_m < PRECISE_M]
    return any(math.hypot(*step_n(position, precise[0])[:2]) > 10 * PRECISE_M for position in precise[::5])


def _moving_mps(entry: Entry) -> float:
    return PRECISELY_MOVING_MPS if entry.seen.sigma_m < PRECISE_M else MOVING_MPS


def velocities_of(entries: Sequence[Entry]) -> Array:
    """Rows of: the fix's index, a time, the velocity and its sigmas. Positions stand in for what a fix lacks."""
    rows: list[tuple[float, ...]] = []
    before = entries[0].seen
    for index, entry in enumerate(entries):
        seen = entry.seen
        if index and seen.time - before.time < FIX_SPACING_S:
            continue
        dt, time, (north, east, down) = seen.time - before.time, seen.time, seen.velocity_n
        is_precise, moved_n = max(seen.sigma_m, before.sigma_m) < PRECISE_M, (math.nan, math.nan, math.nan)
        if 0 < dt < 2.5 and (is_precise or math.isnan(north + down)):
            moved_n = scaled(step_n(before.position, seen.position), 1 / dt)
        sigma = math.hypot(seen.sigma_mps, VELOCITY_MISMATCH_MPS)
        if is_precise and math.hypot(*moved_n[:2]) < CRAWL_MPS and dt < 1.1:
            time, (north, east, down) = time - dt / 2, moved_n
            sigma = math.hypot(0.5 * seen.sigma_m / dt, CRAWL_MISMATCH_MPS)
        elif math.isnan(north):
            time, (north, east, _), sigma = time - dt / 2, moved_n, 0.1 + 0.15 * seen.sigma_m / max(dt, FIX_SPACING_S)
        sigma_down = 2 * sigma
        if math.isnan(down):
            down, sigma_down = 0.0 if math.isnan(moved_n[2]) else moved_n[2], max(CLIMB_MPS, sigma)
        if not math.isnan(north):
            rows.append((index, time, north, east, down, sigma, sigma, sigma_down))
        before = seen
    return np.array(rows).reshape(-1, 8)
