"""The forward speed, as the car's vibration shows it: not one number, but a likelihood that may have several peaks."""

import math

import numpy as np

from navfuse.fusion.ekf.aid_status import AidStatus, note_offer
from navfuse.fusion.ekf.core import Core, is_coasting, v_to_n
from navfuse.fusion.ekf.error_state import SIZE, VELOCITY, VIBRATION_SCALE
from navfuse.fusion.ekf.imu import gained_since
from navfuse.fusion.ekf.kalman import match_moments, predicted_variance
from navfuse.fusion.ekf.vehicle import axle_velocity
from navfuse.ins.compiled import inner
from navfuse.ins.vectors import X, norm, sub, take, unit
from navfuse_drivers.samples import Array

FRAME_S = 3.0
# A frame is its end time, then for each of these speeds the log-likelihood of the car's pattern over none.
LOWEST_MPS, LOG_STEP, SPEEDS = 2.0, 0.004, 890
SPEEDS_MPS = LOWEST_MPS * np.exp(LOG_STEP * np.arange(SPEEDS))
FRAME_COLUMNS = 1 + SPEEDS
SLACK_MPS, SLACK_SHARE = 0.1, 0.003  # by which a frame may miss the speed, beyond what its likelihood says
LEAST_ABSENT, MOST_ABSENT = 0.002, 0.3  # the probability that the pattern is not there, before a frame is heard
LEAST_KEPT, MOST_GROWTH = (
    0.02,
    1.5,
)  # of the speed's variance; it grows where a frame says anything but what was thought


class Vibration:
    status: AidStatus  # its misfit is the probability that the pattern is not there, as on a new kind of road
    time: float  # of the last frame


@inner
def frame_speed(state: Core, time: float) -> float:
    """The mean over the frame that ends at this time, ahead being positive. Writes the Jacobian."""
    age_s, velocity_n, gained = state.time - time + FRAME_S / 2, take(state.velocity_n, 0), 0.0
    for side in (-1.0, 0.0, 0.0, 1.0):
        gained += (norm(velocity_n) - norm(sub(velocity_n, gained_since(state, age_s + side * FRAME_S / 4)))) / 4
    ahead, gain = math.copysign(1.0, state.headway), 1 + state.values[VIBRATION_SCALE]
    speed, forward_n, jacobian = ahead * axle_velocity(state, X) - gained, v_to_n(state, unit(X)), state.jacobian
    for column in range(SIZE):
        for axis in range(3):  # what has made the speed's error grow since then
            jacobian[column] -= forward_n[axis] * state.transition[VELOCITY + axis, column] * age_s / state.closed_s
        jacobian[column] *= ahead * gain
    jacobian[VIBRATION_SCALE] = speed
    return gain * speed


@inner
def fuse_vibration(state: Core, own: Vibration, frame: Array) -> None:
    own.time = frame[0]
    if not is_coasting(state):
        return
    speed = frame_speed(state, frame[0])
    variance = predicted_variance(state.covariance, state.jacobian) + SLACK_MPS**2 + (SLACK_SHARE * speed) ** 2
    present = 1 - max(LEAST_ABSENT, min(MOST_ABSENT, own.status.misfit))
    evidence, first, second = _moments(frame, speed, variance)
    total = 1 + present * evidence
    mean = present * first / total
    new_variance = (variance + present * second) / total - mean * mean
    own.status.misfit = (1 - present) / total
    note_offer(own.status, frame[0], mean, variance)
    own.status.fused_time = frame[0]
    match_moments(state, mean, variance, max(LEAST_KEPT * variance, min(new_variance, MOST_GROWTH * variance)))


@inner
def _moments(frame: Array, speed: float, variance: float) -> tuple[float, float, float]:
    """What the likelihood adds to a Gaussian's mass, and to its first two moments about its own mean."""
    reach = 6 * math.sqrt(variance)
    low = int(math.log(max(LOWEST_MPS, speed - reach) / LOWEST_MPS) / LOG_STEP)
    high = int(math.log(max(LOWEST_MPS, speed + reach) / LOWEST_MPS) / LOG_STEP)
    mass = first = second = 0.0
    for cell in range(low, min(high, SPEEDS)):
        away = SPEEDS_MPS[cell] - speed
        added = math.exp(-away * away / (2 * variance)) * (math.exp(min(frame[1 + cell], 30.0)) - 1) * SPEEDS_MPS[cell]
        mass, first, second = mass + added, first + added * away, second + added * away * away
    scale = LOG_STEP / math.sqrt(2 * math.pi * variance)
    return max(-1.0, mass * scale), first * scale, second * scale
