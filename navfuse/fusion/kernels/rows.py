"""Rows of the track, on an even grid of UTC."""

import math

import numpy as np

from navfuse.fusion.aids.position import antenna_position
from navfuse.fusion.ekf.core import attitude, b_to_n, n_to_b, v_to_n
from navfuse.fusion.ekf.error_state import ANTENNA, ATTITUDE, CLOCK_OFFSET, MOUNTING, SIZE, VELOCITY
from navfuse.fusion.ekf.imu import LAST, acceleration_n, corrected_rate, gained_since
from navfuse.fusion.kernels.state import State
from navfuse.ins.compiled import inner
from navfuse.ins.earth import moved
from navfuse.ins.matrices import copy_into, product, symmetric_product
from navfuse.ins.rotations import Quaternion, from_rotation_vector, inverse, multiply, quaternion, to_euler
from navfuse.ins.vectors import X, Y, Z, add, cross, dot, put, scaled, sub, take, unit
from navfuse_drivers.samples import Array, Vector

# Columns. Angles are in degrees.
TIME, PLACE, VELOCITY_N, ANGLES, SIGMAS, CORRELATION, FIX_AGE = 0, 1, 4, 7, 10, 13, 14
VELOCITY_SIGMAS, ANGLE_SIGMAS, COLUMNS = 15, 18, 21
# A row's outputs: its place in metres, its velocity, and a small turn of the vehicle, all in n.
OF_PLACE, OF_VELOCITY, OF_TURN, OUTPUTS = 0, 3, 6, 9
ABOUT_FACE = (0.0, 0.0, 0.0, 1.0)
LEAST_VARIANCE = 1e-12


@inner
def row_is_due(state: State) -> bool:
    return state.next_row / state.row_rate <= state.time - state.values[CLOCK_OFFSET]


@inner
def mounting(state: State) -> Quaternion:
    """`quat_vb`, turned round if the drive has shown that its x axis points backwards."""
    quat_vb = quaternion(state.quat_vb)
    return multiply(ABOUT_FACE, quat_vb) if state.rolls and state.headway < 0 else quat_vb


@inner
def outputs(state: State, time: float, velocity_n: Vector) -> tuple[Vector, Array]:
    """For the row of this UTC and velocity: the way from the IMU to its place, and the Jacobian of its outputs."""
    jacobian, rate_b, accel_n = np.zeros((OUTPUTS, SIZE)), take(state.rate_b, 0), acceleration_n(state, 0.0)
    rate_n, right_n, down_n = b_to_n(state, rate_b), v_to_n(state, unit(Y)), v_to_n(state, unit(Z))
    offset_n = np.zeros(3)
    for axis in range(3):
        offset_n[axis] = antenna_position(state, axis, time, 0.0)
        copy_into(jacobian[OF_PLACE + axis], state.jacobian)
        speed, turn = jacobian[OF_VELOCITY + axis], jacobian[OF_TURN + axis]
        speed[VELOCITY + axis], speed[CLOCK_OFFSET] = 1.0, accel_n[axis]
        put(speed, ATTITUDE, cross(velocity_n, unit(axis)))
        put(speed, ANTENNA, cross(n_to_b(state, unit(axis)), rate_b))
        turn[ATTITUDE + axis], turn[CLOCK_OFFSET] = 1.0, rate_n[axis]
        if state.rolls:
            turn[MOUNTING], turn[MOUNTING + 1] = -right_n[axis], -down_n[axis]
    return take(offset_n, 0), jacobian


@inner
def _angle_variances(covariance: Array, pitch: float, yaw: float) -> Vector:
    """Of roll, pitch and yaw in radians, from the covariance of the outputs."""
    north, east, level = math.cos(yaw), math.sin(yaw), max(1e-6, math.cos(pitch))
    per_roll = (north / level, east / level, 0.0)  # how each angle changes with a small turn in n
    per_pitch, per_yaw = (-east, north, 0.0), add(scaled(per_roll, math.sin(pitch)), unit(Z))
    return _along(covariance, per_roll), _along(covariance, per_pitch), _along(covariance, per_yaw)


@inner
def _along(covariance: Array, turn_n: Vector) -> float:
    total = 0.0
    for axis in range(3):
        total += turn_n[axis] * dot(take(covariance[OF_TURN + axis], OF_TURN), turn_n)
    return total


@inner
def output_covariances(state: State, jacobian: Array) -> tuple[Array, Array]:
    """With the error states, and with each other."""
    shared = product(jacobian, state.covariance)
    return shared, symmetric_product(jacobian, shared)


@inner
def write_row(state: State, row: Array) -> None:
    row[TIME] = time = state.next_row / state.row_rate
    state.next_row += 1
    row[FIX_AGE] = time - state.fix_time
    age_s = state.time - state.values[CLOCK_OFFSET] - time
    swing_n = b_to_n(state, cross(take(state.rate_b, 0), take(state.values, ANTENNA)))
    put(row, VELOCITY_N, add(sub(take(state.velocity_n, 0), gained_since(state, age_s)), swing_n))
    turn_back = from_rotation_vector(scaled(corrected_rate(state, state.samples[LAST]), -age_s))
    roll, pitch, yaw = to_euler(multiply(multiply(attitude(state), turn_back), inverse(mounting(state))))
    put(row, ANGLES, (math.degrees(roll), math.degrees(pitch), math.degrees(yaw) % 360))
    offset_n, jacobian = outputs(state, time, take(row, VELOCITY_N))
    lat, lon, alt = moved(take(state.position, 0), offset_n)
    put(row, PLACE, (math.degrees(lat), math.degrees(lon), alt))
    put_sigmas(row, output_covariances(state, jacobian)[1], pitch, yaw)


@inner
def put_sigmas(row: Array, covariance: Array, pitch: float, yaw: float) -> None:
    """From the covariance of its outputs."""
    of_angles = _angle_variances(covariance, pitch, yaw)
    for axis in range(3):
        row[SIGMAS + axis] = _sigma(covariance[OF_PLACE + axis, OF_PLACE + axis])
        row[VELOCITY_SIGMAS + axis] = _sigma(covariance[OF_VELOCITY + axis, OF_VELOCITY + axis])
        row[ANGLE_SIGMAS + axis] = math.degrees(_sigma(of_angles[axis]))
    row[CORRELATION] = covariance[OF_PLACE + X, OF_PLACE + Y] / (row[SIGMAS + X] * row[SIGMAS + Y])


@inner
def _sigma(variance: float) -> float:
    return math.sqrt(LEAST_VARIANCE if variance < LEAST_VARIANCE else variance)  # NaN stays NaN
