"""Takes each sample through its screens and clocks, and on to the modes."""

import math
from collections import Counter
from functools import partial

import numpy as np

from navfuse.config import Config
from navfuse.fusion.inputs.buffers import KEEP_S
from navfuse.fusion.inputs.entries import Entry
from navfuse.fusion.inputs.observation import Observation, is_frozen, is_usable, observe
from navfuse.fusion.inputs.screening import DeadImu, Screen
from navfuse.fusion.inputs.sensor_clock import GAP_S, SensorClock
from navfuse.fusion.inputs.steady_time import LEAST_LEAD_S, MOST_LEAD_S, Stamped
from navfuse.fusion.modes import Modes
from navfuse.fusion.reporting.events import EventLog
from navfuse.fusion.startup.mistakes import Mistakes
from navfuse_drivers.kinds import ALL_KINDS, HEADING
from navfuse_drivers.samples import Array, GnssFix

HEIGHTLESS_S = 30.0  # with no height for so long, the last one holds the vertical channel, loosely
HEIGHTLESS_SIGMA_M = 100.0
STRAYS_TO_WARN = 20  # of an aid's samples that lie far from the IMU's time
LATEST_UTC = 1e11


class Intake:
    def __init__(self, config: Config, log: EventLog, modes: Modes) -> None:
        self._log, self._modes = log, modes
        self.clock = SensorClock(log.steady_time, log.warn)
        self.imu_given = self.imu_passed = 0
        self._screens = {kind: Screen(config, kind, self._warn, partial(self._is_repeat, kind)) for kind in ALL_KINDS}
        self._dead_imu = DeadImu(self._warn)
        self._mistakes = Mistakes(modes.sensors, log.warn)
        self._tick_time = -math.inf
        self._last_stamped: Stamped | None = None
        self._last_seen: Observation | None = None
        self._height_m, self._height_time = 0.0, -math.inf
        self._strays: Counter[str] = Counter()

    def take_rows(self, kind: str, rows: Array) -> None:
        clock = self.clock
        if kind == "imu":
            self.imu_given += len(rows)
            for run in self._screens[kind](rows):
                self._take_imu(clock.take(run, self._modes.offset_s))
        elif kind == HEADING.name:  # it is on the receiver's clock
            for run in self._screens[kind](
                rows + np.eye(rows.shape[1])[0] * self._log.steady_time.shift_s, self._now()
            ):
                self._take_aid(kind, run, self._modes.offset_s)
        else:
            for run in self._screens[kind](rows, clock.time - clock.shift_s):
                self._take_aid(kind, clock.shifted(run))

    def take_fix(self, fix: GnssFix) -> None:
        steady_time = self._log.steady_time
        if not is_usable(fix) or abs(fix.time) > LATEST_UTC:
            self._log.discard(fix)
            self._mistakes.note_unusable(fix)
            return
        if self.clock.is_holding:
            self._take_imu(self.clock.judge(steady_time.time_of(fix), self._modes.offset_s))
        self._take_fixes(steady_time.place(fix, self._now()))

    def take_tick(self, time: float) -> None:
        if not self.clock.is_holding:
            self._tick_time = time = time + self.clock.shift_s
            self._take_fixes(self._log.steady_time.reached(-math.inf, time - self._modes.offset_s))
            self._modes.on_tick(time)

    def finish(self) -> None:
        self._take_imu(self.clock.release())
        self._take_fixes(self._log.steady_time.finish())

    def _now(self) -> float:
        """In the fixes' steady time, by the sensor clock."""
        now = max(self.clock.time, self._tick_time) - self._modes.offset_s
        return now if now > -math.inf else math.nan

    def _take_imu(self, runs: list[Array]) -> None:
        modes = self._modes
        for run in runs:
            self._take_fixes(self._log.steady_time.reached(run[0, 0] - modes.offset_s, run[-1, 0] - modes.offset_s))
            if len(rows := self._dead_imu(run)):
                self.imu_passed += len(rows)
                modes.sensors.imu.append(rows, min(rows[0, 0], modes.imu_time) - KEEP_S)
                self._mistakes.look_at_imu(modes.offset_s)
                modes.trust_imu(not self._mistakes.imu_faults)
                modes.on_imu()

    def _take_aid(self, kind: str, rows: Array, offset_s: float = 0.0) -> None:
        modes, buffer = self._modes, self._modes.sensors[kind]
        buffer.cut(rows[0, 0])  # if its clock went back, what lies ahead was wrong
        buffer.append(rows, (min(rows[0, 0], modes.imu_time) if modes.ekf else rows[0, 0]) - KEEP_S)
        modes.on_aid(rows[0, 0] + offset_s)
        apart_s = rows[-1, 0] + offset_s - self.clock.time
        self._strays[kind] = self._strays[kind] + 1 if modes.ekf and not -MOST_LEAD_S < apart_s < KEEP_S else 0
        if self._strays[kind] == STRAYS_TO_WARN:
            text = f"the {ALL_KINDS[kind].label}'s clock is {abs(apart_s):,.0f} s from the IMU's, so it cannot be used"
            self._warn(self.clock.time, "sensor-clock", text)

    def _take_fixes(self, fixes: list[Stamped]) -> None:
        if len(fixes) > 1 or (fixes and self._last_stamped):
            fixes = self._on_one_clock(self._last_stamped if len(fixes) == 1 else fixes[-2], fixes)
        for stamped in fixes:
            self._last_stamped = stamped
            self._take_believed(stamped.fix, observe(stamped.fix, stamped.time))

    def _on_one_clock(self, before: Stamped | None, fixes: list[Stamped]) -> list[Stamped]:
        """A lead that no delay explains, and that two fixes agree on, is the difference of two clocks."""
        last, modes = fixes[-1], self._modes
        if before is None or LEAST_LEAD_S <= last.lead_s <= MOST_LEAD_S or not 0 < self.clock.step_s < GAP_S:
            return fixes
        if not abs(last.lead_s - before.lead_s) < min(GAP_S, (last.time - before.time) / 2):
            return fixes
        if last.lead_s > 0 and self._log.track.time > last.time + MOST_LEAD_S:  # rows are out, and must keep rising
            return self._log.steady_time.move_on(last.lead_s, fixes)
        if last.lead_s > 0 or not modes.ekf:
            self.clock.set_by(last.lead_s, last.time)
            self._tick_time = -math.inf
            modes.forget_samples()
            return [one._replace(lead_s=one.lead_s - last.lead_s) for one in fixes]
        return fixes

    def _take_believed(self, fix: GnssFix, seen: Observation) -> None:
        before, self._last_seen = self._last_seen, seen
        if before and is_frozen(seen, before):
            self._log.discard(fix)
            return
        lat, lon, height_m = seen.position
        if not math.isnan(height_m):
            self._height_m, self._height_time = height_m, seen.time
            self._log.track.note_heights(fix)
        elif seen.time - self._height_time > HEIGHTLESS_S:
            seen = seen._replace(position=(lat, lon, self._height_m), sigma_down_m=HEIGHTLESS_SIGMA_M)
        if fix.heading is not None:
            row = np.array([(seen.time, fix.heading, fix.sigma_heading or 0.0)])
            for run in self._screens[HEADING.name](row, seen.time):
                self._take_aid(HEADING.name, run, self._modes.offset_s)
        entry = Entry(fix, seen)
        self._mistakes.look_at_fix(entry, self._modes.offset_s, self._modes.untroubled_s)
        self._modes.trust_imu(not self._mistakes.imu_faults)
        self._modes.on_fix(entry)

    def _is_repeat(self, kind: str, row: Array) -> bool:
        time = row[0] + (0.0 if kind == HEADING.name else self.clock.shift_s)
        return any(
            np.array_equal(old[1:], row[1:]) for old in self._modes.sensors[kind].between(time - 1e-5, time + 1e-5)
        )

    def _warn(self, time: float, kind: str, text: str) -> None:
        """At a time on the sensor clock."""
        self._log.warn(time - self._modes.offset_s, kind, text)
