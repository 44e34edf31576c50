"""Asks the aligner for a second opinion while the filter runs, and decides whether the vehicle is a car.

An opinion that differs is run over its own stretch of the drive, and wins only if the fixes are likelier under it.
"""

import math
from collections.abc import Callable, Sequence

from navfuse.config import Config
from navfuse.fusion.ekf.core import attitude
from navfuse.fusion.ekf.error_state import CLOCK_OFFSET, VELOCITY_LAG
from navfuse.fusion.inputs.buffers import Buffer
from navfuse.fusion.inputs.entries import Entry
from navfuse.fusion.kernels.rows import ABOUT_FACE
from navfuse.fusion.kernels.state import State
from navfuse.fusion.reporting.events import EventLog
from navfuse.fusion.rewind import RewindingFilter
from navfuse.fusion.startup.aligner import Aligner, Found
from navfuse.fusion.startup.initial_state import from_alignment
from navfuse.fusion.supervisor.supervisor import Supervisor
from navfuse.ins.alignment import Alignment
from navfuse.ins.rotations import angle_between, multiply, quaternion

NO_CAR, HARDLY_A_CAR, PLAINLY_A_CAR = 0.2, 0.08, 0.04  # sideways motion over forward
TELLING_TURN = math.radians(70)  # on a straight line everything moves like a car
OTHER_MOUNTING, OTHER_ATTITUDE, OTHER_OFFSET_S = math.radians(15), math.radians(15), 0.7
REST_S = 30.0  # after a second opinion, before the next
CHECKS_S = (6.0, 12.0, 24.0, 48.0)  # a first alignment is checked after these waits, until a turn has borne it out
CHECK_RETRY_S = 2.9  # where the motion does not allow one yet
FRESH_S = 12.0
RETRY_S = 240.0
POOR_VELOCITY = 12.0  # a misfit
SETTLING_SHARE = 0.4  # of its stretch, in which a new start is not judged
BY_CHANCE = 0.4  # nats a second


class SecondOpinion:
    def __init__(self, config: Config, log: EventLog, imu: Buffer) -> None:
        self._config, self._log, self._imu = config, log, imu
        self._wants_car = self.rolls = config.vehicle == "car"  # `rolls` is for the next start
        self._aligner: Aligner | None = None
        self._rest_until = self._retry_at = self._since = -math.inf
        self._retry_s = RETRY_S
        self._slides = 0  # opinions in a row
        self._checks: list[float] = []
        self._of_saved_state = False

    def note_start(self, time: float, found: Found | None, of_saved_state: bool = False) -> None:
        self._of_saved_state, self._rest_until = of_saved_state, -math.inf
        self._aligner = Aligner(self._imu, since=time - 3) if of_saved_state else None
        self._checks = []
        if found:
            self._since, self._checks = found.sample[0], list(CHECKS_S)
            self._rest_until = time + self._checks[0]

    def note_fault(self, time: float) -> None:
        """The INS had to be mended, or was lost."""
        was_saved, self._of_saved_state = self._of_saved_state, False
        if was_saved:
            self._log.warn(time, "stale-state", "the saved state no longer fits, and is set aside")

    def check_saved_state(self, saved: State, found: Found, time: float) -> None:
        """For a saved state that never got to start the filter."""
        self._of_saved_state = bool(saved.rolls and _turned(saved, found.alignment))
        self.note_fault(time)

    def is_due(self, state: State, time: float, doubts: bool) -> bool:
        """Whether a second opinion is wanted now."""
        if self._aligner is None and time >= self._rest_until:
            if self._checks:  # each leaves out more of the oldest past, which may be what spoilt the first
                self._since = max(self._since, min(self._since + FRESH_S, state.time - 2 * FRESH_S))
                self._aligner = Aligner(self._imu, since=self._since, least_wait_s=CHECK_RETRY_S)
            elif doubts or state.receiver.velocity.misfit > POOR_VELOCITY:
                self._aligner = Aligner(self._imu, since=state.time)
            elif self._wants_car and not state.rolls and time > self._retry_at:
                self._aligner = Aligner(self._imu)
        return self._aligner is not None and self._aligner.is_ready(float(state.time))

    def ask(self, ekf: RewindingFilter, entries: Sequence[Entry], time: float, supervisor: Supervisor) -> Found | None:
        """A new alignment, if the filter should start again from it."""
        state = ekf.state
        found = self._aligner and self._aligner.attempt(entries, ekf.time, ekf.offset_s)
        if not found:
            return None
        new = found.alignment
        self._checks = self._checks[1:] if new.turned < TELLING_TURN or supervisor.doubts else []
        self._aligner, self._rest_until = None, time + (self._checks[0] if self._checks else REST_S)
        stretch = [entry for entry in entries if entry.seen.time >= found.first.seen.time]

        def gain(rolls: bool) -> float:
            return _gain(ekf, from_alignment(self._config, new, rolls, found.first, found.sample), stretch)

        if self._wants_car and not state.rolls and time > self._retry_at and _is_plainly_a_car(new):
            self.rolls = True
            self._log.tell(time, "a-car", "this moves like a car after all, so the car's constraint is back")
            return found
        if state.rolls and (supervisor.is_unlike_a_car or self._slides_again(new, supervisor.remounts, gain)):
            self.rolls, self._retry_at, self._retry_s = False, time + self._retry_s, 4 * self._retry_s
            text = "this does not move like a car, so the car's constraint is dropped; use --vehicle free"
            self._log.warn(time, "not-a-car", text)
            return found
        reason = _difference(state, new)
        if not reason or gain(self.rolls) < (-BY_CHANCE if self._of_saved_state else BY_CHANCE):
            self._of_saved_state = False
            return None
        if self._of_saved_state:
            self.note_fault(time)
        else:
            self._log.warn(time, "realigned", f"{reason}; aligned anew")
        return found

    def _slides_again(self, new: Alignment, remounts: int, gain: Callable[[bool], float]) -> bool:
        """A poor IMU also seems to move sideways now and then, and must never lose the car's constraint for that."""
        slides = new.sideways > (HARDLY_A_CAR if remounts >= 2 else NO_CAR)
        self._slides = self._slides + 1 if slides and gain(False) > max(gain(True), 0.0) - BY_CHANCE else 0
        return self._slides >= 3 or (self._slides >= 1 and remounts >= 3)


def _gain(ekf: RewindingFilter, start: State, stretch: list[Entry]) -> float:
    """By how many nats a second the fixes are likelier from this start than they were under the running filter."""
    first = int(SETTLING_SHARE * len(stretch))
    pairs = zip(stretch[first:], ekf.rival(start, stretch)[first:], strict=True)
    gain = sum(ours.cost - theirs.cost for ours, theirs in pairs if math.isfinite(ours.cost - theirs.cost))
    return gain / max(1.0, stretch[-1].seen.time - stretch[first].seen.time)


def _difference(state: State, new: Alignment) -> str | None:
    if abs(new.offset_s - state.values[CLOCK_OFFSET] + state.values[VELOCITY_LAG]) > OTHER_OFFSET_S:
        return "the IMU's clock is not where it seemed"
    if state.rolls and (turned := _turned(state, new)):
        return f"the IMU has been turned by about {math.degrees(turned):.0f} deg"
    if angle_between(new.last_quat_nb, attitude(state)) > OTHER_ATTITUDE + 3 * new.heading_sigma:
        return "the attitude was wrong"
    return None


def _is_plainly_a_car(new: Alignment) -> bool:
    return new.sideways < PLAINLY_A_CAR and new.turned > TELLING_TURN


def _turned(state: State, new: Alignment) -> float:
    """The angle between the two mountings; 0 if chance explains it."""
    quat_vb = quaternion(state.quat_vb)
    angle = min(angle_between(new.quat_vb, quat_vb), angle_between(multiply(ABOUT_FACE, new.quat_vb), quat_vb))
    return angle if angle > OTHER_MOUNTING + 2 * new.heading_sigma else 0.0
