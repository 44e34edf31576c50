"""Once a second, turns the IMU's last samples into a likelihood of each speed, and learns from them under open sky.

To the filter it is one more sensor: each frame is worked out once, and a rewind finds it in the buffer.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from navfuse.fusion.aids.vibration import FRAME_COLUMNS, FRAME_S
from navfuse.fusion.ekf.core import is_coasting
from navfuse.fusion.ekf.error_state import VELOCITY
from navfuse.fusion.inputs.buffers import KEEP_S, Buffer
from navfuse.fusion.kernels.frames import grid_frame, new_grid
from navfuse.fusion.kernels.state import State
from navfuse.fusion.vibration.body import Body
from navfuse.fusion.vibration.pattern import Pattern
from navfuse.fusion.vibration.record import TrackRecord
from navfuse.fusion.vibration.spectrum import fine_structure
from navfuse_drivers.samples import Array

EVERY_S = 0.9
LEARNING_MPS, LISTENING_MPS = 3.0, 2.5
CLEAR_GAIN = 1.2  # nats a trial
KNOWN_MPS = 0.7  # the sigma of a speed that is good enough to learn from
LESSON_WAITS_S = 6.0  # so that no frame is judged by a pattern that it is part of, and a bad fix can be taken back
KEPT_AFTER_CHANGE = 0.25


class _Lesson(NamedTuple):
    time: float
    spectrum: Array
    fit: Array
    speed_mps: float
    sigma_mps: float


class Speedometer:
    def __init__(self, imu: Buffer) -> None:
        self._imu, self._grid = imu, new_grid()
        self.frames = Buffer(FRAME_COLUMNS)
        self._due = -math.inf
        self.pattern, self.record = Pattern(), TrackRecord()
        self.body = Body()
        self._lessons: deque[_Lesson] = deque()

    def forget_frames(self) -> None:
        """The sensors' clock has been set."""
        self.frames.cut(-math.inf)
        self._due = -math.inf
        self._lessons.clear()

    def listen(self, state: State) -> None:
        """About once a second, at the end of a step."""
        time, coasts = float(state.time), is_coasting(state)
        if time < self._due:  # a new start runs over the past again
            return
        self._due = time + EVERY_S
        if coasts:
            self._lessons.clear()
        while self._lessons and self._lessons[0].time < time - LESSON_WAITS_S:
            self._learn(self._lessons.popleft())
        if not state.rolls or state.standstill.still_s or state.filled_time > time - FRAME_S:
            return
        sigma_mps = math.sqrt(abs(sum(state.covariance.diagonal()[VELOCITY : VELOCITY + 2].tolist())) / 2)
        # No record is kept at a crawl, so only a clear pattern may say that the car has left one.
        reach_mps = 3 * sigma_mps if coasts and self.record.mean_gain > CLEAR_GAIN else 0.0
        rate_hz, speed_mps = grid_frame(state, self._imu.rows, LISTENING_MPS - reach_mps, self._grid)
        spectrum = fine_structure(self._grid, rate_hz)
        if spectrum is None:
            return
        spectrum = self.body.without(spectrum)
        fit = self.pattern.fit(self.body.muted(spectrum))
        if weight := self.record.weight:
            self.frames.append(np.concatenate([[time], weight * fit])[None], time - KEEP_S)
        if not coasts and sigma_mps < KNOWN_MPS and speed_mps > LEARNING_MPS:
            self._lessons.append(_Lesson(time, spectrum, fit, speed_mps, sigma_mps))
            self.body.learn(spectrum)

    def _learn(self, lesson: _Lesson) -> None:
        self.record.add(lesson.fit, lesson.speed_mps, lesson.sigma_mps)
        if self.record.has_changed:
            self.pattern.fade(KEPT_AFTER_CHANGE)
            self.record.fade(KEPT_AFTER_CHANGE)
        self.pattern.learn(self.body.muted(lesson.spectrum), lesson.speed_mps)
