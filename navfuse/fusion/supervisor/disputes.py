"""Settles who is wrong when the fixes and the INS disagree.

Fixes that leapt are refused for a while, and so are positions that their own velocity contradicts. Otherwise the fixes
agree with each other, so the fault is on the INS's side, and the track is not let stray from them: that is the floor.
"""

import math
from collections import deque

from navfuse.fusion.aids.receiver import OUTAGE_S
from navfuse.fusion.ekf import error_state as errors
from navfuse.fusion.ekf.error_state import DEGREE
from navfuse.fusion.inputs.entries import Entry, Verdict
from navfuse.fusion.reporting.events import EventLog
from navfuse.fusion.rewind import Decision, RewindingFilter
from navfuse.fusion.supervisor.aid_watch import AidWatch
from navfuse.fusion.supervisor.floor import Floor
from navfuse.fusion.supervisor.inquiry import inquire, lasting_suspects, quick_suspects, roughness
from navfuse.fusion.supervisor.remedies import reset

CALM_SIGMAS, DISAGREE_SIGMAS = 2.5, 4.5
HELD_M, CRAWL_MPS = 8.0, 4.5  # a receiver may hold its position this far away, and from this speed down
MULTIPATH_S = 6.0  # longer than most lasts
WORSE = 1.3  # a stated sigma that grows by this much owns up to it
SCATTER_S = 30.0
SPOOF_M, SPOOF_S = 300.0, 60.0  # a leap this far, into a motion that the IMU does not feel, is refused for this long
AFTER_OUTAGE_S, INS_PATIENCE_S = 3.5, 3.0
SUSPECT_MPS = 0.25  # the receiver's velocity misses its own positions by this much
LONGEST_ONSET_S = 10.0
TROUBLE_S, LASTING_S = 12.0, 6.0  # disputes that lie this close are one trouble, and after this it has lasted
LED_OFF_S, LED_OFF_SIGMA_M = 40.0, 3.0  # poorer positions wander that far by themselves
RESET_ODDS = 5.0
RELAPSE_S, WILD_MPS = 20.0, 12.0


class Disputes:
    def __init__(self, ekf: RewindingFilter, log: EventLog, floor: Floor, aids: AidWatch) -> None:
        self._ekf, self._log, self._floor, self._aids = ekf, log, floor, aids
        self._last_time = self._calm_at = ekf.utc
        self._returned_at = self._leapt_at = self._inquire_at = -math.inf
        self._troubled_at = self._trouble_began = -math.inf
        self._leap_m, self._inquiry_wait_s = 0.0, 1.0
        self._position_s = self._velocity_s = 0.0  # for how long each has disagreed
        self._relapses: deque[float] = deque(maxlen=2)
        self.reset_at = -math.inf
        self.vouches_for_velocity = False

    @property
    def is_calm(self) -> bool:
        return self._position_s == 0

    def note_past(self, entry: Entry, verdict: Verdict) -> None:
        self._last_time = entry.seen.time
        if verdict.position_ratio < CALM_SIGMAS:
            self._calm_at = entry.seen.time

    def hear(self, entry: Entry, verdict: Verdict) -> bool:
        """False if the INS is beyond help."""
        time, gap_s = entry.seen.time, entry.seen.time - self._last_time
        if not math.isfinite(verdict.position_ratio):
            return False
        if gap_s > max(OUTAGE_S, 3 * self._ekf.state.fix_interval_s):
            self._returned_at, self._position_s, self._velocity_s, gap_s = time, 0.0, 0.0, 0.0
        self._last_time, gap_s = time, max(1e-3, min(gap_s, 2.0))
        if entry.jump_m:
            self._leap_m = max(entry.jump_m, self._leap_m * (self._leapt_at > self._calm_at))
            self._leapt_at = time
        self.vouches_for_velocity = verdict.velocity_ratio < 3
        position_is_off, velocity_is_off = self._disagreement(entry, verdict)
        self._position_s = self._position_s + gap_s if position_is_off else 0.0
        self._velocity_s = min(max(0.0, self._velocity_s + gap_s * (1 if velocity_is_off else -0.5)), 5.0)
        if not (position_is_off or velocity_is_off):
            if verdict.position_ratio < CALM_SIGMAS and not verdict.velocity_ratio > CALM_SIGMAS:
                self._calm_at = time
            return True
        return self._settle(entry)

    def hold_the_floor(self) -> bool:
        """After a rerun that no fix asked for. False if the INS is beyond help."""
        entry = next(reversed(self._ekf.judged), None)
        is_fresh = entry and entry.verdict and entry.verdict.used and entry.seen.time > self._ekf.utc - OUTAGE_S / 2
        return not (entry and is_fresh and self.is_calm and self._is_far(entry)) or self._reset(entry)

    def _disagreement(self, entry: Entry, verdict: Verdict) -> tuple[bool, bool]:
        miss_m, seen = verdict.miss_m, entry.seen
        if seen.velocity_n[:2] == (0, 0) and self._ekf.state.receiver.velocity.innovation < CRAWL_MPS:
            return miss_m > HELD_M + seen.sigma_m, False
        is_far = miss_m > _floor_m(entry) and seen.time > self._returned_at + 1
        return verdict.position_ratio > DISAGREE_SIGMAS or is_far, verdict.velocity_ratio > DISAGREE_SIGMAS

    def _settle(self, entry: Entry) -> bool:
        """Who is wrong depends on how the dispute began."""
        time = entry.seen.time
        if self._leapt_at > self._calm_at - 1 and time - self._leapt_at < SPOOF_S + 1 and self._position_s:
            return self._settle_leap(entry)
        if self._returned_at > self._calm_at and time - self._returned_at < 2 * MULTIPATH_S:
            return time - self._returned_at < AFTER_OUTAGE_S or self._reset(entry)
        return self._settle_drift(entry)

    def _settle_leap(self, entry: Entry) -> bool:
        is_spoof = self._leap_m > SPOOF_M and self._velocity_s > 1
        has_settled = entry.seen.time - self._leapt_at > 2 or self._position_s > SCATTER_S
        return not (has_settled and self._position_s > (SPOOF_S if is_spoof else MULTIPATH_S)) or self._reset(entry)

    def _settle_drift(self, entry: Entry) -> bool:
        """In turn: wait out multipath, doubt the receiver's velocity, look for a fault of the INS, and reset it."""
        ekf, time = self._ekf, entry.seen.time
        onset = max(self._calm_at, time - LONGEST_ONSET_S)
        is_led_off = self._is_led_off(entry)
        is_suspect = (entry.velocity_miss_mps > SUSPECT_MPS or is_led_off) and self._floor.trusts_velocity
        owns_up = entry.seen.sigma_m > WORSE * ekf.state.receiver.usual_sigma_m
        patience_s = 0.0 if is_led_off else MULTIPATH_S / roughness(ekf.state)  # a poor INS is no witness for long
        if (owns_up or (self.vouches_for_velocity and self._velocity_s == 0)) and self._position_s <= patience_s:
            return True
        if is_suspect and (self._velocity_s > 2.5 or self._position_s > patience_s):
            self._floor.distrust_velocity(time)
            ekf.revise(onset - 2, Entry.drop_velocity)
            self._velocity_s = 0.0
        elif is_suspect and self._position_s == 0:
            return True
        elif time >= self._inquire_at and (max(self._position_s, self._velocity_s) > 1.1 or self._is_far(entry)):
            self._inquire(time, onset + ekf.offset_s)
        if entry.latest is None or not any(self._disagreement(entry, entry.latest)):
            self._position_s = self._velocity_s = 0.0
            return True
        is_overdue = self._is_far(entry) or max(self._position_s, self._velocity_s) > INS_PATIENCE_S
        return not is_overdue or self._reset(entry)

    def _is_led_off(self, entry: Entry) -> bool:
        """A track that was just mended, and leaves the positions with the velocity's blessing, is led off by it."""
        was_mended = entry.seen.time - self.reset_at < LED_OFF_S or self._ekf.time - self._aids.repaired_at < TROUBLE_S
        is_relapse = was_mended and self._is_far(entry)
        return self.vouches_for_velocity and is_relapse and entry.seen.sigma_m < LED_OFF_SIGMA_M

    def _is_far(self, entry: Entry) -> bool:
        return entry.latest is not None and entry.latest.miss_m > _floor_m(entry)

    def _inquire(self, time: float, onset: float) -> None:
        ekf, now = self._ekf, self._ekf.time
        if now - self._troubled_at > TROUBLE_S or now - self._trouble_began > 2 * TROUBLE_S:
            self._trouble_began = onset
        self._troubled_at, began = now, self._trouble_began
        found = inquire(ekf, quick_suspects(ekf.state, onset - 3), [onset + 0.15, onset - 3])
        if now - began > LASTING_S:
            found = inquire(ekf, lasting_suspects(ekf.state), [began - 0.5, began - 4], anew=True) or found
        if found:
            self._aids.note(*found)
        # An IMU that is merely poor disagrees again and again, and each inquiry takes time.
        is_soon = time - self._inquire_at < 3 * self._inquiry_wait_s + 3
        self._inquiry_wait_s = min(2 * self._inquiry_wait_s, 16.0) if is_soon else 0.9
        self._inquire_at = time + self._inquiry_wait_s

    def _reset(self, entry: Entry) -> bool:
        ekf, time, verdict = self._ekf, entry.seen.time, entry.latest
        assert verdict
        is_hasty = self._position_s <= INS_PATIENCE_S and self._returned_at < self._calm_at  # hindsight may undo it
        miss_m = verdict.miss_m
        has_velocity = math.isfinite(verdict.velocity_ratio)
        miss_mps = ekf.state.receiver.velocity.innovation if has_velocity else 0.0
        sigmas: dict[int, float | tuple[float, ...]] = {errors.POSITION: (2 * miss_m, 2 * miss_m, miss_m / 2)}
        if verdict.velocity_ratio > 3 or (not has_velocity and self._leapt_at <= self._calm_at - 1):
            if miss_mps > WILD_MPS or (len(self._relapses) == 2 and time - self._relapses[0] < RELAPSE_S):
                return False
            if max(verdict.position_ratio, verdict.velocity_ratio) > 2 * DISAGREE_SIGMAS:  # else it is merely poor
                self._relapses.append(time)
            sigmas |= {errors.VELOCITY: max(2.0, 2 * miss_mps), errors.ATTITUDE: (2 * DEGREE, 2 * DEGREE, 10 * DEGREE)}
        ekf.decide(Decision(time + ekf.offset_s - 0.15, reset(sigmas), RESET_ODDS, blames_imu=is_hasty))
        self.reset_at, self._calm_at, self._position_s, self._velocity_s = time, time, 0.0, 0.0
        self._leapt_at, entry.is_reset_to = -math.inf, not is_hasty
        text = f"the fixes keep lying {miss_m:.0f} m off the track; reset to them"
        self._log.tell(time, "reset", text, warning=miss_m > 2 * _floor_m(entry))
        return True


def _floor_m(entry: Entry) -> float:
    """As far as the track may be from fixes that agree with each other."""
    return max(6.5, 4.0 + 0.8 * entry.seen.sigma_m)
