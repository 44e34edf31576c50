"""What the supervisor can do to a state. Each is filed with its time, so that a rerun does it again."""

import math
from collections.abc import Mapping

import numpy as np

from navfuse.fusion.ekf import error_state as errors
from navfuse.fusion.ekf.aid_status import AidStatus
from navfuse.fusion.ekf.core import n_to_b
from navfuse.fusion.ekf.error_state import DEGREE
from navfuse.fusion.ekf.kalman import widen
from navfuse.fusion.kernels.state import State
from navfuse.fusion.rewind import Remedy
from navfuse.ins.earth import step_n
from navfuse.ins.rotations import from_matrix, to_matrix
from navfuse_drivers.samples import Array

SIZES = {block.place.start: len(block.prior) for block in errors.BLOCKS}
COVERED_DRMS = 1.5  # another story is at most this many times the stated error away
TELLING_MPS = 2.0


def status_of(state: State, aid: str) -> AidStatus:
    return getattr(state, aid).status


def switch(aid: str, aside: bool) -> Remedy:
    def remedy(state: State) -> None:
        status = status_of(state, aid)
        status.set_aside, status.misfit = aside, status.misfit if aside else 0.0

    return remedy


def loosen(sigmas: Mapping[int, float | tuple[float, ...]]) -> Remedy:
    """Add these sigmas to the blocks of states that begin at these places."""

    def remedy(state: State) -> None:
        for first, sigma in sigmas.items():
            for row, one in enumerate(np.broadcast_to(sigma, SIZES[first]).tolist(), first):
                widen(state, row, one * one)

    return remedy


def reset(sigmas: Mapping[int, float | tuple[float, ...]]) -> Remedy:
    """As `loosen`, and stop blaming the GPS for the track's error."""

    def remedy(state: State) -> None:
        slow = slice(errors.GPS_ERROR, errors.GPS_ERROR + 3)
        state.values[slow] = 0.0
        loosen({**sigmas, errors.GPS_ERROR: 1.0})(state)

    return remedy


def cover(metres: float) -> Remedy:
    """Widen the error bar until it also holds a place that is this far away."""

    def remedy(state: State) -> None:
        missing = (metres / COVERED_DRMS) ** 2 - state.covariance[:2, :2].trace()
        for axis in range(2 if missing > 0 else 0):
            widen(state, errors.POSITION + axis, missing / 2)
            state.error_bar.at_last_fix[axis] += missing / 2  # it is no drift, so the self-tests' factor leaves it

    return remedy


def remount(state: State) -> None:
    """The IMU has turned in the car: forward is where it now travels, on a road that is taken to be level."""
    forward_b = np.array(n_to_b(state, tuple(state.velocity_n)))
    if (speed := float(np.linalg.norm(forward_b))) > TELLING_MPS:
        forward_b *= math.copysign(1.0, state.headway) / speed
        if speed < 5.0 and forward_b @ to_matrix(tuple(state.quat_vb))[0] < -0.5:  # it may well be reversing
            forward_b *= -1
        right_b = np.cross(n_to_b(state, (0.0, 0.0, 1.0)), forward_b)
        right_b /= np.linalg.norm(right_b)
        state.quat_vb[:] = from_matrix(np.array([forward_b, right_b, np.cross(forward_b, right_b)]))
    loosen({errors.MOUNTING: 6 * DEGREE, errors.ANTENNA: 0.3})(state)
    state.rolling.status.misfit = 0.0


def both(*remedies: Remedy) -> Remedy:
    def remedy(state: State) -> None:
        for one in remedies:
            one(state)

    return remedy


def metres_apart(one: Array, other: Array) -> float:
    """Horizontally, between the positions of two states."""
    return math.hypot(*step_n(tuple(one), tuple(other))[:2])
