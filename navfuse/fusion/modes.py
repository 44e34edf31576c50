"""Decides who navigates: the GPS-only filter until the INS is aligned, and again whenever the INS cannot."""

import math
from collections import deque

from navfuse.config import Config
from navfuse.fusion.ekf.error_state import CLOCK_OFFSET
from navfuse.fusion.gps_only import GpsEstimate, with_fix
from navfuse.fusion.inputs.buffers import KEEP_S, Sensors
from navfuse.fusion.inputs.entries import Entry
from navfuse.fusion.kernels.fixes import correct
from navfuse.fusion.kernels.linear import correct_linearly
from navfuse.fusion.kernels.state import State
from navfuse.fusion.kernels.steps import LONGEST_GAP_S
from navfuse.fusion.reporting.events import NEW_TRIP_S, EventLog
from navfuse.fusion.reporting.results import Mode
from navfuse.fusion.rewind import RewindingFilter
from navfuse.fusion.smoothing.backward_pass import StepHistory
from navfuse.fusion.smoothing.pieces import Pieces
from navfuse.fusion.startup import initial_state as start
from navfuse.fusion.startup.aligner import Aligner, Found
from navfuse.fusion.startup.parked_yaw import ParkedYaw
from navfuse.fusion.startup.resume import LOOK_S, gps_estimate_of, resume
from navfuse.fusion.supervisor.floor import Floor
from navfuse.fusion.supervisor.second_opinion import SecondOpinion
from navfuse.fusion.supervisor.self_test import SelfTest
from navfuse.fusion.supervisor.supervisor import Supervisor
from navfuse.fusion.supervisor.trial_run import TrialRuns
from navfuse.fusion.vibration.speedometer import Speedometer
from navfuse.ins.earth import moved
from navfuse.ins.vectors import take
from navfuse_drivers.kinds import KINDS

SILENT_S = 2.5  # fixes may run this far ahead of the IMU before it counts as silent
LONGEST_FILL_S = 600.0  # of time with no input at all; a longer hole gets no rows
LEAP_M = 100.0
FEW_TESTS = 2
BLIND_START_S = 5.0  # how long a remembered position waits for a first fix to confirm it


class Modes:
    def __init__(self, config: Config, log: EventLog, memory: State | None, smooth: bool) -> None:
        self._config, self._log = config, log
        self.sensors = Sensors()
        self.speedometer = Speedometer(self.sensors.imu)
        self.pieces = Pieces(log.steady_time) if smooth else None
        self.ekf: RewindingFilter | None = None
        self.memory = memory  # the last state that was sound, while the INS is not running
        self.aligned_at: float | None = None
        self.offset_s = 0.0
        self.imu_time = -math.inf  # of the last sample that has been dealt with
        self._imu_began = math.inf  # its current run of samples
        self._next_look = -math.inf
        self._trusts_imu = True
        self._recent: deque[Entry] = deque()
        self._estimate: GpsEstimate | None = None
        self._refused_since = math.inf
        self._aligner = Aligner(self.sensors.imu)
        self._trial_runs = TrialRuns(self.sensors, self.speedometer.frames)
        self._yaw = ParkedYaw(self.sensors, config.baseline_yaw)
        if memory is not None:
            self._yaw.remember(memory)
        self._floor, self.self_test = Floor(log), SelfTest()
        self._supervisor: Supervisor | None = None
        self._started_at = -math.inf
        self._second_opinion = SecondOpinion(config, log, self.sensors.imu)

    @property
    def untroubled_s(self) -> float:
        """For how long the INS has run, if it has needed no mending lately; else 0."""
        return self.imu_time - self._started_at if self._supervisor and not self._supervisor.doubts else 0.0

    def on_imu(self) -> None:
        imu = self.sensors.imu
        end = float(imu.rows[-1, 0])
        while self.imu_time < end:
            if self.ekf:
                self._run(self.ekf, end)
                continue
            # Sample by sample or in blocks, a start is tried at the same samples.
            time = float(imu.rows[min(imu.index_after(max(self._next_look, self.imu_time)), len(imu.rows) - 1), 0])
            if time - self.imu_time > SILENT_S or self._imu_began == math.inf:
                self._fill(time - self.offset_s - 1e-3)
                self._imu_began = time
            self.imu_time = time
            self._fill(time - self.offset_s)
            if time > self._next_look:
                self._next_look = time + 0.45
                self._try_resume()

    def on_fix(self, entry: Entry) -> None:
        time = entry.seen.time
        supervisor = self._supervisor
        self._floor.hear(entry, ins_vouches=supervisor is not None and supervisor.disputes.vouches_for_velocity)
        if supervisor and not supervisor.frozen.admits(entry):
            self._log.discard(entry.fix)
            return
        if entry.jump_m > LEAP_M:  # an alignment must not rest on both sides of a leap
            self._recent.clear()
        self._recent.append(entry)
        while self._recent[0].seen.time < time - KEEP_S:
            self._recent.popleft()
        if self.ekf and time + self.offset_s - self.imu_time > SILENT_S:
            self._lose_imu(self.ekf)
        if self.ekf is None:
            self._use_gps_only(entry)
            if self.mode(time) == "aligning":
                self._try_align()
        elif self.ekf.add(entry):
            self._run(self.ekf, self.imu_time)
        else:
            self._log.discard(entry.fix)

    def trust_imu(self, trusted: bool) -> None:
        """While it is not, the INS does not run, and all that it learnt is forgotten."""
        if self._trusts_imu and not trusted:
            if ekf := self.ekf:
                self._hand_over(ekf, None)
                self._restart_gps_only(self._recent[-1].seen.time if self._recent else 0.0)
            self.memory = None
        self._trusts_imu = trusted

    def forget_samples(self) -> None:
        """The sensors' clock has been set."""
        if self.ekf:
            self._lose_imu(self.ekf)
        for kind in KINDS:
            self.sensors[kind].cut(-math.inf)
        self.speedometer.forget_frames()
        self.imu_time, self._imu_began, self._next_look = -math.inf, math.inf, -math.inf
        self._aligner = Aligner(self.sensors.imu)

    def on_aid(self, time: float, at_once: bool = False) -> None:
        """A sample of an aid, or the user's measurement, of this time on the sensor clock."""
        if self.ekf:
            self.ekf.note_late(time, at_once)
            if at_once:
                self._run(self.ekf, self.imu_time)

    def on_tick(self, time: float) -> None:
        if self.ekf and time - self.imu_time > LONGEST_GAP_S:
            self._lose_imu(self.ekf)
        if self.ekf is None:
            self._fill(time - self.offset_s)

    def finish(self) -> None:
        if ekf := self.ekf:
            if ekf.waiting and ekf.waiting[-1].seen.time > self._log.track.time + LONGEST_GAP_S:
                self._hand_over(ekf, gps_estimate_of(ekf.state))
                self.memory, self._imu_began = ekf.state, math.inf
                self._use_waiting(ekf)
                return
            if self.pieces and ekf.history:
                self.pieces.add_smoothed(ekf.history.take(everything=True))
            for entry in ekf.close():
                assert entry.verdict
                self._log.record(entry, entry.verdict, ekf.state)

    def mode(self, time: float) -> Mode:
        """Of the GPS-only filter's rows."""
        has_imu = self._imu_began < math.inf and time + self.offset_s - self.imu_time < SILENT_S
        return "aligning" if has_imu and self._trusts_imu else "gps-only"

    def _run(self, ekf: RewindingFilter, until: float) -> None:
        if len(self.sensors.mag.rows) and not ekf.state.compass.values.any():
            start.set_earth_field(ekf.state)
        for entry in ekf.run(until):
            self._collect(ekf)
            if entry:
                self._judge(ekf, entry)
            else:
                self._poll(ekf)
            if self.ekf is not ekf:
                return
        self._collect(ekf)
        if ekf.at_gap:
            self._lose_imu(ekf)

    def _collect(self, ekf: RewindingFilter) -> None:
        self.offset_s, self.imu_time = ekf.offset_s, max(self.imu_time, ekf.time)
        for rows in ekf.rows:
            self._log.track.add(rows.tolist())
        ekf.rows.clear()
        if self.pieces and ekf.history:
            self.pieces.add_smoothed(ekf.history.take(everything=False))

    def _poll(self, ekf: RewindingFilter) -> None:
        if self._config.vibration_speed == "on" and self._config.filter == "ekf":
            self.speedometer.listen(ekf.state)
        if self._supervisor and ekf.time > self._started_at and not self._supervisor.poll():
            self._lose_track(ekf, ekf.utc)

    def _judge(self, ekf: RewindingFilter, entry: Entry) -> None:
        supervisor, time, is_past = self._supervisor, entry.seen.time, entry.reported
        assert entry.verdict and supervisor
        self._log.record(entry, entry.verdict, ekf.state)
        if time > ekf.corrects_until:
            return
        if is_past and (entry.verdict.used or entry is not self._recent[-1]):  # no row may come of a start that failed
            supervisor.hear_past(entry, entry.verdict)
            return
        if not supervisor.hear(entry, entry.verdict):
            self._lose_track(ekf, time)
            return
        if doubts := supervisor.doubts:
            self._second_opinion.note_fault(time)
        if self._second_opinion.is_due(ekf.state, time, doubts or supervisor.is_unlike_a_car):
            recent = [one for one in self._recent if one.seen.time <= time]
            if found := self._second_opinion.ask(ekf, recent, time, supervisor):
                self._hand_over(ekf, None)
                if self.self_test.tests < FEW_TESTS:  # the filter that they tried was wrong from its start
                    self.self_test = SelfTest()
                self._start_aligned(found, time)

    def _lose_imu(self, ekf: RewindingFilter) -> None:
        estimate = gps_estimate_of(ekf.state)
        newest = [self.sensors.imu.rows[-1:, 0].max(initial=0), self._recent[-1].seen.time if self._recent else 0]
        if max(newest) - ekf.time < NEW_TRIP_S:
            self._log.warn(estimate.time, "imu-silent", "the IMU has fallen silent; going on with the GPS alone")
        self._hand_over(ekf, estimate)
        self.memory, self._imu_began = ekf.state, math.inf
        self._yaw.remember(ekf.state)
        self._use_waiting(ekf)

    def _lose_track(self, ekf: RewindingFilter, time: float) -> None:
        assert self._supervisor
        self._log.warn(time, "lost", f"{self._supervisor.cause}; reset to the fixes, aligning anew")
        self._second_opinion.note_fault(time)
        self._hand_over(ekf, None)
        self.memory = None
        self._restart_gps_only(time)
        self._use_waiting(ekf)

    def _restart_gps_only(self, time: float) -> None:
        for entry in self._recent:
            if time - 3 < entry.seen.time <= time:
                self._estimate, _ = with_fix(self._estimate, entry.seen, math.inf)

    def _hand_over(self, ekf: RewindingFilter, estimate: GpsEstimate | None) -> None:
        if self.pieces and ekf.history:
            self.pieces.add_smoothed(ekf.history.take(everything=True))
        self._supervisor = None
        self.ekf, self._estimate, self._refused_since = None, estimate, math.inf
        self._aligner = Aligner(self.sensors.imu, since=ekf.time - 2)

    def _use_waiting(self, ekf: RewindingFilter) -> None:
        for entry in ekf.waiting:
            self._use_gps_only(entry)

    def _use_gps_only(self, entry: Entry) -> None:
        time = entry.seen.time
        self._fill(time - 1e-3)
        self._estimate, verdict = with_fix(self._estimate, entry.seen, time - self._refused_since)
        self._refused_since = math.inf if verdict.used else min(self._refused_since, time)
        self._log.record(entry, verdict, None)
        if self.pieces and verdict.used:
            self.pieces.add_estimate(self._estimate)
        self._fill(time)

    def _fill(self, until: float) -> None:
        """The GPS-only filter's rows up to this UTC."""
        estimate, track, rate = self._estimate, self._log.track, self._config.rate
        if estimate is None:
            return
        since = max(track.time + 0.25 / rate, estimate.time - 1e-4)
        if until - since > NEW_TRIP_S:
            self._estimate = None
            self._log.new_trip(until, until - since)
            return
        if until - since > LONGEST_FILL_S:
            self._fill(since + LONGEST_FILL_S / 4)
            since = until
        for count in range(math.ceil(since * rate), math.floor((until + 1e-4) * rate) + 1):
            time, mode = count / rate, self.mode(count / rate)
            track.add([row := self._yaw.fill(estimate.at(time).row(), self.offset_s)], mode)
            if self.pieces:
                self.pieces.add_gps_only(row, mode, estimate)

    def _try_align(self) -> None:
        others_s = self._log.steady_time.other_offsets_s() if self.aligned_at is None else []
        found = self._aligner.attempt(self._recent, self.imu_time, self.offset_s, others_s)
        if found and self._trial_runs.passes(*self._start_of(found), self.imu_time, found.alignment.sideways):
            time = self._recent[-1].seen.time
            if self.memory is not None and self.aligned_at is None:
                self._second_opinion.check_saved_state(self.memory, found, time)
            self._start_aligned(found, time)

    def _start_aligned(self, found: Found, time: float) -> None:
        self._second_opinion.note_start(time, found)
        state, past = self._start_of(found)
        self._log.tell(time, "aligned", "aligned: heading, mounting and clock offset are found")
        self._start(state, time, past)

    def _start_of(self, found: Found) -> tuple[State, list[Entry]]:
        rolls, first = self._second_opinion.rolls, found.first
        state = start.from_alignment(self._config, found.alignment, rolls, first, found.sample)
        return state, [entry for entry in self._recent if entry.seen.time >= first.seen.time]

    def _try_resume(self) -> None:
        memory, now = self.memory, self.imu_time
        if memory is None or (self._estimate is None and now - self._imu_began < BLIND_START_S):
            return
        time = now - memory.values[CLOCK_OFFSET]
        behind_s = max(0.0, self._estimate.time - time) if self._estimate else 0.0
        if behind_s > LONGEST_GAP_S:  # a backlog, which the fixes have overtaken
            return
        estimate = self._estimate and self._estimate.at(time)
        if state := resume(memory, estimate, self.sensors.imu.between(now - LOOK_S, now)):
            state.position[:] = moved(take(state.position, 0), take(-behind_s * state.velocity_n, 0))
            is_first = self.aligned_at is None
            self._log.tell(time, "resumed", "started from the saved state" if is_first else "the IMU is back")
            self._second_opinion.note_start(time, None, of_saved_state=is_first)
            if estimate is None:
                self._log.track.assume_ellipsoid()
            self._start(state, time, [])

    def _start(self, state: State, time: float, past: list[Entry]) -> None:
        self.self_test.note_start(state)
        update = correct_linearly if self._config.filter == "kf" else correct
        self.ekf = ekf = RewindingFilter(
            state, self.sensors, self.speedometer.frames, StepHistory(state) if self.pieces else None, update
        )
        if self._config.filter == "ins":
            ekf.corrects_until = time
        self.aligned_at = self.aligned_at or self._log.steady_time.row_time(float(time))
        self.memory, self._started_at = None, self.imu_time
        self._supervisor = Supervisor(ekf, self._log, self.sensors, self._floor, self.self_test)
        for entry in past:
            entry.verdict, entry.withdrawn = None, False
            ekf.add(entry)
        self._run(ekf, self.imu_time)
