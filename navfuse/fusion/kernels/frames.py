"""The IMU's last seconds, made ready for a Fourier transform.

Samples are dropped into the nearest cell of a fine grid, which serves any rate and any unevenness. The grid runs along
the road, not along time, so that lines stay sharp while the speed changes.
"""

import math
from collections.abc import Sequence

import numpy as np

from navfuse.fusion.aids.vibration import FRAME_S, LOWEST_MPS
from navfuse.fusion.ekf.core import PAST_GAINED_N, PAST_STEPS, PAST_TIME, past
from navfuse.fusion.ekf.imu import ACCEL, GYRO, TIME
from navfuse.fusion.ekf.record import takes_record
from navfuse.fusion.kernels.rows import mounting
from navfuse.fusion.kernels.state import State
from navfuse.fusion.kernels.steps import first_after
from navfuse.ins.compiled import inner, kernel
from navfuse.ins.matrices import add_scaled, product, scalar_product, transposed
from navfuse.ins.rotations import unrotate
from navfuse.ins.vectors import add, norm, put, sub, take, unit
from navfuse_drivers.samples import Array

GRID_HZ, CELLS = 512.0, 2560
FEWEST_SAMPLES = 25
LONGEST_HOLE_S = 0.25


def new_grid() -> Array:
    """A row for each of ax, ay, az, gx, gy and gz in v. Single precision is enough, and transforms faster."""
    return np.zeros((6, CELLS), np.float32)


@takes_record
@kernel
def grid_frame(whole: Sequence[State], imu: Array, least_mps: float, grid: Array) -> tuple[float, float]:
    """As `put_on_grid`, for the frame that ends now. One that is slower than `least_mps` is left out."""
    state = whole[0]
    step_times, step_speeds = _recent_speeds(state)
    if not least_mps < scalar_product(step_speeds, np.ones(len(step_speeds))) / len(step_speeds) < math.inf:
        return 0.0, 0.0
    channels = transposed(imu[first_after(imu, state.time - FRAME_S) : first_after(imu, state.time)])
    mat_vb = np.zeros((6, len(channels)))
    for axis in range(3):
        axis_b = unrotate(mounting(state), unit(axis))
        put(mat_vb[axis], ACCEL, axis_b)
        put(mat_vb[3 + axis], GYRO, axis_b)
    time = channels[TIME]
    return put_on_grid(time, product(mat_vb, channels), _speeds_at(time, step_times, step_speeds), grid)


@inner
def _recent_speeds(state: State) -> tuple[Array, Array]:
    """The times of the last steps, newest first, and the speeds then, as the IMU has felt them change."""
    count, ungained_n = min(state.steps + 1, PAST_STEPS), sub(take(state.velocity_n, 0), take(state.gained_n, 0))
    times, speeds = np.zeros(count), np.zeros(count)
    for back in range(count):
        step = past(state, back)
        times[back], speeds[back] = step[PAST_TIME], norm(add(take(step, PAST_GAINED_N), ungained_n))
    return times, speeds


@inner
def _speeds_at(time: Array, step_times: Array, step_speeds: Array) -> Array:
    speeds, early = np.zeros(len(time)), len(step_times) - 1
    for index in range(len(time)):
        while early > 1 and step_times[early - 1] < time[index]:
            early -= 1
        late = max(0, early - 1)
        share = max(0.0, time[index] - step_times[early]) / max(1e-9, step_times[late] - step_times[early])
        speeds[index] = max(LOWEST_MPS, step_speeds[early] + share * (step_speeds[late] - step_speeds[early]))
    return speeds


@inner
def put_on_grid(time: Array, readings_v: Array, speeds: Array, grid: Array) -> tuple[float, float]:
    """Returns the sampling rate and the mean speed, or zeros if the samples are too few. It uses `readings_v` up."""
    count = len(time)
    if count < FEWEST_SAMPLES or time[-1] - time[0] < FRAME_S - LONGEST_HOLE_S:
        return 0.0, 0.0
    ramp, window, ones, travelled_m = np.zeros(count), np.zeros(count), np.ones(count), np.zeros(count)
    middle = (time[0] + time[-1]) / 2
    for index in range(count):
        step_s = time[index] - time[max(0, index - 1)]
        if step_s > LONGEST_HOLE_S:
            return 0.0, 0.0
        ramp[index] = (time[index] - middle) / FRAME_S
        window[index] = math.cos(math.pi * ramp[index]) ** 2
        travelled_m[index] = travelled_m[index - 1] + step_s * speeds[index]
    speed_mps = scalar_product(window, speeds) / scalar_product(window, ones)
    for readings in readings_v:
        for trend in (ones, ramp):
            add_scaled(readings, trend, -scalar_product(readings, trend) / scalar_product(trend, trend))
    grid[:] = 0.0
    for index in range(count):
        cell, weight = int(travelled_m[index] / speed_mps * GRID_HZ + 0.5) % CELLS, window[index]
        for channel in range(len(grid)):
            grid[channel, cell] += weight * readings_v[channel, index]
    return (count - 1) / (time[-1] - time[0]), speed_mps
