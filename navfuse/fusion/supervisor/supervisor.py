"""All that watches one run of the INS."""

import math
from collections.abc import Iterable

from navfuse.fusion.ekf.core import is_coasting
from navfuse.fusion.ekf.imu import LOST_TURN_S
from navfuse.fusion.inputs.buffers import Sensors
from navfuse.fusion.inputs.entries import Entry, Verdict
from navfuse.fusion.reporting.events import EventLog
from navfuse.fusion.rewind import RewindingFilter
from navfuse.fusion.supervisor.aid_watch import AidWatch
from navfuse.fusion.supervisor.disputes import Disputes
from navfuse.fusion.supervisor.false_fixes import FalseHeight, FrozenPlace, LastFixes
from navfuse.fusion.supervisor.floor import Floor
from navfuse.fusion.supervisor.gait import Gait
from navfuse.fusion.supervisor.self_test import SelfTest
from navfuse.fusion.supervisor.twin import Twin

DOUBT_S = 30.0
LATELY_S = 240.0


class Supervisor:
    def __init__(self, ekf: RewindingFilter, log: EventLog, sensors: Sensors, floor: Floor, tests: SelfTest) -> None:
        self._ekf, self._tests = ekf, tests
        self._aids = AidWatch(ekf, log, sensors.wheel)
        self._twin = Twin(ekf, self._aids)
        self._height, self._last_fixes = FalseHeight(ekf, log), LastFixes(ekf)
        self._gait = Gait()
        self.cause = "the IMU and the fixes keep disagreeing"  # if the INS is beyond help
        self.frozen = FrozenPlace(ekf, log)
        self.disputes = Disputes(ekf, log, floor, self._aids)

    @property
    def doubts(self) -> bool:
        """Whether it had to mend the INS lately, so that a second opinion is worth its cost."""
        ekf = self._ekf
        return min(ekf.utc - self.disputes.reset_at, ekf.time - self._aids.repaired_at) < DOUBT_S

    @property
    def remounts(self) -> int:
        """Lately."""
        return self._count_lately(self._aids.remounts)

    @property
    def is_unlike_a_car(self) -> bool:
        return self._gait.is_unlike_a_car(self._count_lately(self._aids.skids))

    def _count_lately(self, times: Iterable[float]) -> int:
        return sum(self._ekf.time - time < LATELY_S for time in times)

    def hear_past(self, entry: Entry, verdict: Verdict) -> None:
        """A fix that a new start has run over again."""
        self.disputes.note_past(entry, verdict)
        self._height.hear(entry, verdict)
        if verdict.used:
            self._tests.hear(self._ekf)

    def hear(self, entry: Entry, verdict: Verdict) -> bool:
        """A fix that has just been judged. False if the INS is beyond help."""
        if self.frozen.hear(entry, verdict):
            self._tests.abandon()
            return True
        self._height.hear(entry, verdict)
        if entry.jump_m or self._ekf.state.rolling.status.set_aside:
            self._tests.abandon()
        if not self.disputes.hear(entry, verdict):
            return False
        if self.disputes.is_calm:
            self._tests.hear(self._ekf)
        return True

    def poll(self) -> bool:
        """About once a second, with fixes or without. False if the INS is beyond help."""
        state = self._ekf.state
        if not (state.aided and math.isfinite(sum(state.position.tolist()))):
            return True
        self._gait.look(state)
        if state.clipped_s[1] > LOST_TURN_S and not is_coasting(state):
            self.cause = "the gyro is clipped, and has missed a turn"
            return False
        self._last_fixes.poll()
        self.frozen.poll()
        self._twin.poll()
        state = self._ekf.state
        self._aids.poll()
        return self._ekf.state is state or self.disputes.hold_the_floor()
