"""Runs the filter to the present, and keeps a short past so that it can change its mind.

All after the last fix is prediction. When a fix or a sample comes late, the filter goes back to where it belongs and
runs forward again. The supervisor changes the past the same way. Its decisions are kept outside the filter's
record, or a rewind would erase them.
"""

import math
from bisect import insort
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple, TypeAlias

import numpy as np

from navfuse.fusion.aids.receiver import REFUSE_SIGMAS
from navfuse.fusion.ekf.error_state import CLOCK_OFFSET, GPS_ERROR
from navfuse.fusion.ekf.record import copied
from navfuse.fusion.inputs.buffers import Buffer, Sensors
from navfuse.fusion.inputs.entries import Entry, Verdict
from navfuse.fusion.inputs.observation import Observation
from navfuse.fusion.kernels import rows
from navfuse.fusion.kernels.fixes import correct
from navfuse.fusion.kernels.state import State
from navfuse.fusion.kernels.steps import AT_GAP, PAUSED, advance, aid_rows
from navfuse.fusion.kernels.tape import NO_TAPE
from navfuse.fusion.measurements.update import fuse_next, next_due
from navfuse.fusion.smoothing.backward_pass import StepHistory
from navfuse.ins.vectors import X, Y
from navfuse_drivers.samples import Array, Vector

Correct: TypeAlias = Callable[[State, Observation, bool], tuple[Vector, float, float]]
Remedy: TypeAlias = Callable[[State], None]

CHECKPOINT_EVERY_S = 1.25
POLL_EVERY_S = 0.95
LATEST_S = 12.0  # of a fix or sample
REACH_S = 30.0  # of the supervisor
LATE_S = 0.1  # an aid's sample that is less late is taken by the next step
RERUN_EVERY_S = 0.5  # for late samples of aids, which come too often for a rewind each
LEAD_S = 5.0  # a decision may lie this long before the fixes that it rests on
NO_ROWS = np.empty((0, rows.COLUMNS))


class Decision(NamedTuple):
    time: float  # on the sensor clock; it is carried out at the end of that step, before the fixes
    remedy: Remedy
    odds: float = 0.0  # of one that blames a suspect; it falls if a better suspect is found
    blames_imu: bool = False  # then it also falls if the fixes that it rests on are withdrawn


class _Checkpoint(NamedTuple):
    time: float
    step_began: float
    state: State
    fixes_done: int


class RewindingFilter:
    def __init__(
        self,
        state: State,
        sensors: Sensors,
        frames: Buffer,
        history: StepHistory | None = None,
        update: Correct = correct,
    ) -> None:
        self.state, self.history, self._sensors, self._frames, self._update = state, history, sensors, frames, update
        self.at_gap = False
        self.corrects_until = math.inf
        self.rows: list[Array] = []  # for the caller to take; after a rewind, times come again
        self._entries: deque[Entry] = deque()
        self._forgotten = self._done = 0  # counts of fixes
        self._checkpoints: deque[_Checkpoint] = deque()
        self._decisions: list[Decision] = []
        self._late_since = self._rerun_at = math.inf
        self._poll_at = float(state.time)
        self._scratch = np.empty((int(4 * state.row_rate) + 4, rows.COLUMNS))
        self._look()
        self._save()

    @property
    def utc(self) -> float:
        return self.time - self.offset_s

    @property
    def next_step(self) -> float:
        """The time for a decision that needs no rewind."""
        return self.time + 1e-4

    @property
    def waiting(self) -> list[Entry]:
        """The fixes that the IMU has not reached yet."""
        return list(self._entries)[self._done - self._forgotten :]

    @property
    def judged(self) -> list[Entry]:
        """The fixes before those, as far back as a rewind reaches."""
        return list(self._entries)[: self._done - self._forgotten]

    def add(self, entry: Entry) -> bool:
        """False if the fix is too late."""
        due, count = entry.seen.time + self.offset_s, self._forgotten + len(self._entries)
        if count and due <= max(self._checkpoints[0].step_began, self.time - LATEST_S):
            return False
        self._entries.append(entry)
        if due <= self._step_ended:
            self._rewind(due, count)
        if self._late_since < math.inf:  # so that the fix is judged with all that is known
            self._go_back_for_late()
        return True

    def note_late(self, time: float, at_once: bool = False) -> None:
        """A sample or measurement of this time on the sensor clock has been added. `run` goes back for it."""
        if (
            max(self._checkpoints[0].time, self.time - LATEST_S)
            < time
            <= self._step_ended - (0.0 if at_once else LATE_S)
        ):
            self._late_since = min(self._late_since, time)
            self._rerun_at = min(self._rerun_at, self.time + (0.0 if at_once else RERUN_EVERY_S))

    def run(self, until: float) -> Iterator[Entry | None]:
        """Go on to this time on the sensor clock. Yields each fix when it is first judged, and None once a second."""
        if until >= self._rerun_at:
            self._go_back_for_late()
        return self._run(until, math.inf)

    def decisions_since(self, time: float) -> list[Decision]:
        """Those that blame a suspect."""
        return [one for one in self._decisions if one.odds and one.time >= time]

    def decide(self, decision: Decision, anew: bool = False) -> None:
        """One in the past takes effect from then, as far as the checkpoints reach. `anew` drops all later blame."""
        decision = decision._replace(time=max(decision.time, self._checkpoints[0].time + 1e-4))
        if anew:
            self._drop(self.decisions_since(decision.time))
        insort(self._decisions, decision, key=attrgetter("time"))
        if decision.time <= self.time:
            self._rerun(decision.time)

    def revise(self, since: float, change: Callable[[Entry], None]) -> None:
        """Change the fixes from this UTC on, and run over them again."""
        for entry in self._entries:
            if entry.seen.time >= since:
                change(entry)
        began = since + self.offset_s - 0.2
        self._drop(fallen := [one for one in self.decisions_since(began - LEAD_S) if one.blames_imu])
        self._rerun(min([began, *(one.time for one in fallen)]))

    def trial(self, decision: Decision, anew: bool = False) -> State:
        """What the state would be now, after this decision."""
        twin = self._without_output()
        twin._entries = deque(replace(entry) for entry in self._entries)
        twin._checkpoints, twin._decisions = self._checkpoints.copy(), self._decisions.copy()
        twin.decide(decision, anew)
        return twin.state

    def rival(self, start: State, entries: Sequence[Entry]) -> list[Entry]:
        """Copies of these fixes, as a filter with this other start would have judged them."""
        twin = RewindingFilter(start, self._sensors, self._frames, None, self._update)._without_output()
        twin._entries.extend(copies := [replace(entry, cost=math.nan) for entry in entries])
        deque(twin._run(self.time, math.inf), maxlen=0)
        return copies

    def state_before(self, time: float) -> State:
        """A copy of the last checkpoint before this time, or of the oldest."""
        points = self._checkpoints
        return copied(next((point for point in reversed(points) if point.time < time), points[0]).state)

    def coast(self, state: State) -> None:
        """Bring a copy of the state up to now, with no fix."""
        if state.time < self.time:
            advance(state, self._sensors.imu.rows, aid_rows(self._sensors, self._frames), self.time, NO_ROWS, NO_TAPE)

    def _without_output(self) -> "RewindingFilter":
        twin = copy(self)
        twin.history, twin.rows, twin._scratch, twin._poll_at = None, [], NO_ROWS, math.inf
        return twin

    def _drop(self, decisions: list[Decision]) -> None:
        self._decisions = [one for one in self._decisions if one not in decisions]

    def _rerun(self, since: float) -> None:
        until, done = self.time, self._done
        self._rewind_before(since)
        deque(self._run(until, done), maxlen=0)

    def _run(self, until: float, most_done: float) -> Iterator[Entry | None]:
        sensors = self._sensors
        imu = sensors.imu.rows
        imu = imu if until >= imu[-1, 0] else imu[: sensors.imu.index_after(until)]
        while True:
            due = self._next_due() if self._done < most_done else math.inf
            own_due, decision_due = next_due(self.state, sensors.offers), self._next_decision()
            if self._step_ended == self.time:
                if decision_due <= self.time:
                    self._carry_out()
                    continue
                if own_due <= self.time:
                    self._apply_own()
                    continue
                # A rerun may have moved the clock offset, but must end with the same fixes done.
                if due <= self.time or (self.time >= until and self._done < most_done < math.inf):
                    entry = self._entries[self._done - self._forgotten]
                    is_new = entry.verdict is None
                    self._apply(entry)
                    if is_new:
                        yield entry
                    continue
                if self.time >= self._poll_at and most_done == math.inf:
                    self._poll_at = self.time + POLL_EVERY_S
                    yield None
                    continue
            if self.time >= until:
                return
            save_at = self._checkpoints[-1].time + CHECKPOINT_EVERY_S
            pause_at = min(due, own_due, decision_due, save_at, self._poll_at)
            tape = self.history.tape if self.history else NO_TAPE
            reason, count = advance(self.state, imu, aid_rows(sensors, self._frames), pause_at, self._scratch, tape)
            self._look()
            written = self._scratch[:count].copy()
            if count:
                self.rows.append(written)
            if self.history:
                self.history.add(self.state, written)
            if reason != PAUSED:
                self.at_gap = reason == AT_GAP
                return
            if save_at <= self.time < min(due, decision_due):
                self._save()

    def close(self) -> list[Entry]:
        """Judge the fixes that fell just after the last step, so that none goes uncounted."""
        self.history, waiting = None, self.waiting
        for entry in waiting:
            self._apply(entry)
        return [entry for entry in waiting if entry.verdict]

    def _look(self) -> None:
        state = self.state
        self.time, self.offset_s = float(state.time), state.values.item(CLOCK_OFFSET)
        self._step_ended = self.time - float(state.step_s)

    def _next_due(self) -> float:
        index = self._done - self._forgotten
        return self._entries[index].seen.time + self.offset_s if index < len(self._entries) else math.inf

    def _next_decision(self) -> float:
        due, decided = math.inf, self.state.decided_time if self._decisions else math.inf
        for decision in reversed(self._decisions):
            if decision.time <= decided:
                break
            due = decision.time
        return due

    def _carry_out(self) -> None:
        state = self.state
        for decision in self._decisions:
            if state.decided_time < decision.time <= self.time:
                decision.remedy(state)
        state.decided_time = self.time
        if self.history:
            self.history.amend(state)

    def _apply(self, entry: Entry) -> None:
        self._done += 1
        state = self.state
        if entry.withdrawn:
            entry.latest, entry.cost = None, math.nan
        else:
            corrects = entry.seen.time <= self.corrects_until
            position, velocity = state.receiver.position, state.receiver.velocity
            fix_time, cost = state.fix_time, position.cost + velocity.cost
            north, east = (state.receiver.last_sigma_m * state.values.item(GPS_ERROR + axis) for axis in (X, Y))
            innovation_n, position_ratio, velocity_ratio = self._update(state, entry.seen, corrects)
            if not corrects:
                state.fix_time = fix_time
            used = corrects and position_ratio < REFUSE_SIGMAS
            miss_m = math.hypot(innovation_n[0] + north, innovation_n[1] + east)
            entry.latest = Verdict(used, innovation_n, position_ratio, velocity_ratio, miss_m)
            entry.verdict, entry.cost = entry.verdict or entry.latest, position.cost + velocity.cost - cost
            if self.history:
                self.history.amend(state)
        self._look()
        self._save()

    def _apply_own(self) -> None:
        fuse_next(self.state, self._sensors.offers, self.history.amend if self.history else lambda _: None)
        self._look()
        self._save()

    def _go_back_for_late(self) -> None:
        self._rewind_before(self._late_since)
        self._late_since = self._rerun_at = math.inf

    def _save(self) -> None:
        points = self._checkpoints
        if len(points) > 2 and points[-1].time - points[-3].time < CHECKPOINT_EVERY_S:
            del points[-2]  # fast fixes need only the last
        points.append(_Checkpoint(self.time, self.time - float(self.state.closed_s), copied(self.state), self._done))
        while points[0].time < self.time - REACH_S:
            points.popleft()
        while self._forgotten < points[0].fixes_done:
            self._entries.popleft()
            self._forgotten += 1
        while self._decisions and self._decisions[0].time < points[0].time - 1:
            del self._decisions[0]

    def _rewind_before(self, time: float) -> None:
        while len(self._checkpoints) > 1 and self._checkpoints[-1].time >= time:
            self._checkpoints.pop()
        self._rewind(math.inf, self._done)

    def _rewind(self, due: float, fixes_done: int) -> None:
        """To before a fix, given by its time and by how many came before it."""
        points = self._checkpoints
        while len(points) > 1 and (points[-1].step_began >= due or points[-1].fixes_done > fixes_done):
            points.pop()
        self.state, self._done = copied(points[-1].state), points[-1].fixes_done
        self._look()
        if self.history:
            self.history.rewind(self.state)
