"""Sets an aid aside while it disagrees with the filter, and takes it back when it agrees again."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from navfuse.fusion.ekf import error_state as errors
from navfuse.fusion.ekf.core import is_coasting
from navfuse.fusion.inputs.buffers import Buffer
from navfuse.fusion.kernels.state import State
from navfuse.fusion.reporting.events import EventLog
from navfuse.fusion.rewind import Decision, RewindingFilter
from navfuse.fusion.supervisor.inquiry import (
    AIDS,
    JOLTS,
    KNOCK,
    MOUNTING,
    ROLLING,
    Suspect,
    cost,
    cost_of_fixes,
    lasting_suspects,
    roughness,
)
from navfuse.fusion.supervisor.remedies import both, cover, loosen, metres_apart, status_of, switch

WHEEL = AIDS[1]
LABELS = {"rolling": "the car's constraint", "wheel": "the wheel speed", "standstill": "standstill detection"}
LYING_MISFIT = 4.0
LEAD_S = 1.5  # a fault begins this long before it shows
LONGEST_SKID_S, STILL_SKIDDING_ODDS = 9.5, 20.0
SKID_ANGLE, SKID_OVER_SHARE = math.radians(5), 0.25  # once so much of its angle is left, the rest is the filter's error
WHEEL_PATIENCE_S, RESCALE_AFTER_S = 1.5, 15.0
SURE_MPS = 0.6  # the filter knows the speed well enough to vouch for a wheel
STUCK_S = 2.0
# For how long an aid must agree before it is taken back. That doubles with each relapse.
AGREE_S = {"rolling": 0.5, "wheel": 2.0, "standstill": 10.0, "compass": 30.0}
RELAPSE_S = 60.0


@dataclass
class _Case:
    onset: float = -math.inf  # when it was last set aside from
    sound_at: float = -math.inf
    unsound_at: float = -math.inf
    relapses: int = 0
    back_at: float = -math.inf
    worst_angle: float = 0.0  # of a skid


class AidWatch:
    def __init__(self, ekf: RewindingFilter, log: EventLog, wheel: Buffer) -> None:
        self._ekf, self._log, self._wheel = ekf, log, wheel
        self._cases: defaultdict[str, _Case] = defaultdict(_Case)
        self.remounts: deque[float] = deque(maxlen=5)  # their times
        self.skids: deque[float] = deque(maxlen=5)
        self.repaired_at = -math.inf  # when the IMU or its mounting was last blamed

    def poll(self) -> None:
        """About once a second."""
        now, lying_misfit = self._ekf.time, LYING_MISFIT * roughness(self._ekf.state) ** 0.75
        for suspect in AIDS:
            status, case = status_of(self._ekf.state, suspect.aid), self._cases[suspect.aid]
            is_heard = status.offered_time > now - 1.5
            is_over = suspect is ROLLING and status.set_aside and self._skid_is_over(case)
            if status.misfit > lying_misfit / 2 and is_heard and not is_over:
                case.unsound_at = now
            elif status.misfit < 1 or not is_heard:
                case.sound_at = now
            if status.set_aside:
                self._review(suspect, case, is_heard)
            elif is_heard and status.misfit > lying_misfit and self._is_liar(suspect, case):
                self._accuse(suspect, max(max(case.sound_at, now - 5) - LEAD_S, case.back_at + 0.2))

    def _accuse(self, suspect: Suspect, onset: float) -> None:
        """If the fixes fit worse without it, it is the INS that is wrong."""
        ekf = self._ekf
        if cost_of_fixes(ekf.trial(Decision(onset, suspect.remedy))) < cost_of_fixes(ekf.state) + suspect.odds:
            self.set_aside(suspect, onset)
        else:
            self.repaired_at = ekf.time

    def set_aside(self, suspect: Suspect, onset: float) -> None:
        self._ekf.decide(Decision(onset, suspect.remedy, suspect.odds if suspect is ROLLING else 0.0))
        self.note(suspect, onset)

    def note(self, suspect: Suspect, onset: float) -> None:
        """That this suspect has been found out."""
        now = self._ekf.time
        if suspect.aid:
            case = self._cases[suspect.aid]
            case.relapses = min(case.relapses + 1, 4) if onset - case.onset < RELAPSE_S * 2**case.relapses else 0
            case.onset, case.unsound_at, case.worst_angle = onset, now, 0.0
            if suspect is ROLLING:
                self.skids.append(now)
        else:
            self.repaired_at = now
            if suspect is MOUNTING:
                self.remounts.append(now)
        kind = "set-aside" if suspect.aid else "realigned" if suspect in (MOUNTING, KNOCK) else "imu-fault"
        self._log.tell(self._ekf.utc, kind, suspect.text, warning=suspect is not JOLTS[0])

    def wheel_is_stuck(self) -> bool:
        speeds = self._wheel.between(self._ekf.time - STUCK_S, self._ekf.time)[:, 1]
        return len(speeds) > 1 and bool(speeds.min() == speeds.max())

    def _skid_is_over(self, case: _Case) -> bool:
        state = self._ekf.state
        angle = abs(state.rolling.status.innovation) / max(_speed(state), 1.0)
        case.worst_angle = max(case.worst_angle, angle)
        return case.worst_angle > SKID_ANGLE and angle < SKID_OVER_SHARE * case.worst_angle

    def _is_liar(self, suspect: Suspect, case: _Case) -> bool:
        state, now = self._ekf.state, self._ekf.time
        if suspect is not WHEEL:
            return suspect is ROLLING
        if now - case.sound_at < WHEEL_PATIENCE_S:
            return False
        # With no fix to settle it, a reading that changes as a speed can is the better witness.
        speeds = self._wheel.between(case.sound_at - LEAD_S, now)[:, 1]
        has_leapt = np.abs(np.diff(speeds, 2)).max(initial=0) > abs(state.wheel.status.innovation) / 2
        return not is_coasting(state) or self.wheel_is_stuck() or bool(has_leapt)

    def _review(self, suspect: Suspect, case: _Case, is_heard: bool) -> None:
        ekf, state = self._ekf, self._ekf.state
        aside_s, agreed_s = ekf.time - case.onset, ekf.time - case.unsound_at
        wait_s = AGREE_S[suspect.aid] * (1 if suspect is ROLLING else 2**case.relapses)
        if suspect is WHEEL:
            status = state.wheel.status
            if self.wheel_is_stuck() or not is_heard or status.innovation_variance > SURE_MPS**2:
                case.unsound_at = ekf.time
            elif agreed_s > wait_s:
                self._take_back(suspect)
            elif aside_s > RESCALE_AFTER_S * 2**case.relapses and not is_coasting(state) and _speed(state) > 4:
                rescale = loosen({errors.WHEEL_SCALE: 2 * abs(status.innovation) / _speed(state)})
                ekf.decide(Decision(ekf.next_step, both(rescale, switch("wheel", aside=False))))
                self._log.tell(ekf.utc, "taken-back", "the wheel speed is used again, and its scale is learnt anew")
        elif suspect is ROLLING and (aside_s > LONGEST_SKID_S or _has_lost_the_way(state)):
            self._end_skid(case)
        elif agreed_s > wait_s:
            self._take_back(suspect)

    def _take_back(self, suspect: Suspect) -> None:
        self._ekf.decide(Decision(self._ekf.next_step, switch(suspect.aid, aside=False)))
        self._cases[suspect.aid].back_at = self._ekf.time
        self._log.tell(self._ekf.utc, "taken-back", f"{LABELS.get(suspect.aid, 'the compass')} is used again")

    def _end_skid(self, case: _Case) -> None:
        """No skid lasts so long, and a car must not go without its constraint: the IMU or its mounting is at fault."""
        ekf, scale = self._ekf, roughness(self._ekf.state)
        onset, back = max(case.onset, ekf.time - 2 * LONGEST_SKID_S), switch("rolling", aside=False)
        # Once an IMU that turned has settled in its new place, the motion shows where forward is.
        accused = [(one, onset + 0.2) for one in (*JOLTS, *lasting_suspects(ekf.state))]
        accused.append((MOUNTING, min(onset + LEAD_S + 3, ekf.time - 1)))
        decisions = [(one, Decision(time, both(back, one.remedy))) for one, time in accused]
        costs = [cost(ekf.trial(decision)) / scale + one.odds for one, decision in decisions]
        best = min(range(len(costs)), key=costs.__getitem__)
        suspect, decision = decisions[best]
        if costs[best] < cost(ekf.state) / scale + STILL_SKIDDING_ODDS:
            before = ekf.state.position.copy()
            ekf.decide(decision)
            self.note(suspect, onset)
            if is_coasting(ekf.state):  # nothing can confirm the verdict
                back = both(back, cover(metres_apart(before, ekf.state.position)))
        else:
            back = both(back, JOLTS[0].remedy)
        ekf.decide(Decision(ekf.next_step, back))
        case.back_at = ekf.time


def _speed(state: State) -> float:
    return math.hypot(*state.velocity_n[:2])


def _has_lost_the_way(state: State) -> bool:
    """Without the constraint, a poor IMU soon agrees with anything."""
    return bool(state.rolling.status.innovation_variance > 2.0**2 and state.rolling.status.misfit > 2)
