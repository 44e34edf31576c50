"""Signs that the vehicle is no car, of the kinds that no poor IMU gives."""

import math
from collections import deque

from navfuse.fusion.ekf.core import PAST_FORCE_B, PAST_RATE_B, PAST_STEPS, is_coasting
from navfuse.fusion.kernels.state import State
from navfuse.ins.rotations import rotate
from navfuse.ins.vectors import X, Y, Z, take

BANKING, BANKINGS, BANKING_MEMORY_S = math.radians(8), 5, 40.0  # a second, in so many seconds of the last
WALKING_MPS = 3.0
BEND_MPS2, LEVEL_MPS2 = 2.0, 0.6
CLIMB_MPS, STEEPEST, CLIMBS, CLIMB_MEMORY_S = 3.0, 0.2, 3, 600.0  # the slope is that of no fast road
STEPS = 10  # a second
_LAST_STEPS = [[(newest - back) % PAST_STEPS for back in range(STEPS)] for newest in range(PAST_STEPS)]


class Gait:
    def __init__(self) -> None:
        self._banked_at = deque([-math.inf] * BANKINGS, BANKINGS)
        self._climbed_at = deque([-math.inf] * CLIMBS, CLIMBS)
        self._time = self._top_mps = 0.0

    def look(self, state: State) -> None:
        """About once a second."""
        self._time = time = state.time
        if state.standstill.still_s:
            return
        vn, ve, vd = state.velocity_n.tolist()
        speed_mps = math.hypot(vn, ve)
        self._top_mps = max(self._top_mps, speed_mps)
        if _is_banking(state, math.hypot(speed_mps, vd)):
            self._banked_at.append(time)
        if abs(vd) > max(CLIMB_MPS, STEEPEST * speed_mps) and not is_coasting(state):
            self._climbed_at.append(time)

    def is_unlike_a_car(self, skids: int) -> bool:
        """It banks, and either climbs steeply or breaks the constraint; or it breaks that and never passes a walk."""
        banks = self._time - self._banked_at[0] < BANKING_MEMORY_S
        climbs = self._time - self._climbed_at[0] < CLIMB_MEMORY_S
        return (banks and (skids >= 1 or climbs)) or (skids >= 2 and self._top_mps < WALKING_MPS)


def _is_banking(state: State, speed_mps: float) -> bool:
    """In the last second it rolled, or took a bend with no force to the side."""
    sums = state.past.take(_LAST_STEPS[state.steps % PAST_STEPS], 0).sum(axis=0).tolist()
    quat_vb = state.quat_vb.tolist()
    rate_v = rotate(quat_vb, take(sums, PAST_RATE_B))
    if abs(rate_v[Z]) / STEPS * speed_mps > BEND_MPS2:
        force_v = rotate(quat_vb, take(sums, PAST_FORCE_B))
        if abs(force_v[Y]) / STEPS < LEVEL_MPS2 and abs(force_v[X]) / STEPS < BEND_MPS2:
            return True
    return abs(rate_v[X]) / STEPS > BANKING
