"""Takes in IMU samples: corrects them, navigates, and keeps the means and the roughness of each step."""

import math

import numpy as np

from navfuse.fusion.ekf.core import (
    PAST_FORCE_B,
    PAST_GAINED_N,
    PAST_RATE_B,
    PAST_ROUGHNESS,
    PAST_STEPS,
    PAST_TIME,
    Core,
    attitude,
    b_to_v,
    n_to_b,
    past,
)
from navfuse.fusion.ekf.error_state import ACCEL_BIAS, ACCEL_SCALE, GYRO_BIAS, GYRO_SCALE
from navfuse.ins.compiled import inner
from navfuse.ins.earth import earth_rate_n
from navfuse.ins.mechanization import increments, navigate
from navfuse.ins.rotations import put_quaternion
from navfuse.ins.vectors import ZERO, X, Y, Z, add, dot, put, scaled, squared, sub, take
from navfuse.ins.vibration import FORCE_SHARE, TILT_SHARE, YAW_SHARE, white_variance
from navfuse_drivers.samples import Array, Vector

TIME, ACCEL, GYRO = 0, 1, 4  # columns of a sample
LAST, BEFORE = 0, 1  # rows of `Core.samples`
ZEROED_AFTER = 5  # samples; a real gyro is never exactly 0 on all axes for so long
SMALLEST_ACCEL_RANGE, SMALLEST_GYRO_RANGE = 19.0, 4.2  # just inside 2 g and 245 deg/s
CLIPPED_ACCEL, CLIPPED_GYRO = 10.0, 2.0  # the sigma of what a clipped sample misses
MISSED_JERK, MISSED_SPIN_UP = 2.0, 0.3  # m/s3 and rad/s2, in the time between samples that lie far apart
LONGEST_CLIP_S = 0.1
LOST_TURN_S = 0.3  # a gyro that is clipped for longer misses more than a linear filter can win back
SMOOTH_GAP_S = 0.12
# A sample was filled in if its squared second difference is under this share of the usual, over this time.
FILLED_SHARE, USUAL_BEND_S = 2e-3, 0.3
LEAST_BEND2 = (1e-5, 1e-8)  # of force and rate; made-up readings without noise are smooth, and that is no gap
LONGEST_FILL_S = 3.0


@inner
def corrected_rate(state: Core, sample: Array) -> Vector:
    rate, values = sub(take(sample, GYRO), take(state.values, GYRO_BIAS)), state.values
    x, y, z = take(values, GYRO_SCALE), take(values, GYRO_SCALE + 3), take(values, GYRO_SCALE + 6)
    return add(rate, (dot(x, rate), dot(y, rate), dot(z, rate)))


@inner
def corrected_force(state: Core, sample: Array) -> Vector:
    force, scale = sub(take(sample, ACCEL), take(state.values, ACCEL_BIAS)), take(state.values, ACCEL_SCALE)
    return force[X] * (1 + scale[X]), force[Y] * (1 + scale[Y]), force[Z] * (1 + scale[Z])


@inner
def is_zeroed(state: Core) -> bool:
    """Some firmware hides the gyro's bias at rest. Its zeros say that nothing turns, and nothing of the bias."""
    return state.zeroed_samples >= ZEROED_AFTER


@inner
def integrate(state: Core, sample: Array) -> None:
    last, dt = state.samples[LAST], sample[TIME] - state.time
    position, velocity_n = take(state.position, 0), take(state.velocity_n, 0)
    rate_0, rate_1 = corrected_rate(state, last), corrected_rate(state, sample)
    state.zeroed_samples = state.zeroed_samples + 1 if dot(take(sample, GYRO), take(sample, GYRO)) == 0 else 0
    if is_zeroed(state):
        rate_0 = rate_1 = n_to_b(state, earth_rate_n(position))
    turn_b, push_b = increments(rate_0, corrected_force(state, last), rate_1, corrected_force(state, sample), dt)
    before_b = n_to_b(state, velocity_n)
    position, new_velocity_n, quat_nb = navigate(position, velocity_n, attitude(state), turn_b, push_b, dt)

    put(state.position, 0, position)
    put(state.velocity_n, 0, new_velocity_n)
    put_quaternion(state.quat_nb, quat_nb)
    put(state.gained_n, 0, add(take(state.gained_n, 0), sub(new_velocity_n, velocity_n)))
    put(state.turn_b, 0, add(take(state.turn_b, 0), turn_b))
    put(state.travel_b, 0, add(take(state.travel_b, 0), scaled(add(before_b, n_to_b(state, new_velocity_n)), dt / 2)))
    put(state.push_b, 0, add(take(state.push_b, 0), push_b))
    unseen = _unseen(state, sample)
    _add_shake(state, sample, GYRO, state.gyro_shake_v, SMALLEST_GYRO_RANGE, CLIPPED_GYRO, MISSED_SPIN_UP**2 * unseen)
    _add_shake(state, sample, ACCEL, state.accel_shake_v, SMALLEST_ACCEL_RANGE, CLIPPED_ACCEL, MISSED_JERK**2 * unseen)
    for column in range(len(sample)):
        state.samples[BEFORE, column], last[column] = last[column], sample[column]
    state.time = sample[TIME]
    state.step_s += dt


@inner
def _unseen(state: Core, sample: Array) -> float:
    """What this sample adds to the variance of an integral over time that was not measured, per squared jerk.

    A logger may fill a gap with a straight line, or repeat a reading. That is still a gap.
    """
    last, before, dt = state.samples[LAST], state.samples[BEFORE], sample[TIME] - state.time
    ahead, is_filled, bends2 = dt / max(last[TIME] - before[TIME], 1e-6), True, np.zeros(2)
    for column in range(ACCEL, GYRO + 3):
        bend = sample[column] - last[column] - ahead * (last[column] - before[column])
        bends2[(column - ACCEL) // 3] += bend * bend
    for sensor in range(2):
        usual2 = state.usual_bend2[sensor]
        is_filled = is_filled and usual2 > LEAST_BEND2[sensor] and bends2[sensor] < FILLED_SHARE * usual2
    filled_s, state.filled_s = state.filled_s, state.filled_s + dt if is_filled else 0.0
    if not is_filled:
        for sensor in range(2):
            state.usual_bend2[sensor] += min(1.0, dt / USUAL_BEND_S) * (bends2[sensor] - state.usual_bend2[sensor])
    if state.filled_s > SMOOTH_GAP_S:
        state.filled_time = sample[TIME]
        return (min(state.filled_s, LONGEST_FILL_S) ** 4 - min(filled_s, LONGEST_FILL_S) ** 4) / 16
    return dt**4 / 16 if dt > SMOOTH_GAP_S else 0.0


@inner
def _add_shake(
    state: Core, sample: Array, column: int, shake_v: Array, rail: float, clipped: float, missed: float
) -> None:
    """The error that this sample adds through vibration, through clipping and through a gap before it."""
    now, last, dt = take(sample, column), take(state.samples[LAST], column), sample[TIME] - state.time
    bend_v = b_to_v(state, add(sub(now, scaled(last, 2.0)), take(state.samples[BEFORE], column)))
    sensor, is_clipped = (column - ACCEL) // 3, False
    for axis in range(3):
        is_clipped = is_clipped or (abs(now[axis]) > rail and now[axis] == last[axis])
    # What successive clipped samples miss has one sign, so it adds up in step.
    clipped_s = state.clipped_s[sensor] = state.clipped_s[sensor] + dt if is_clipped else 0.0
    doubt = missed + is_clipped * clipped**2 * dt * (2 * min(clipped_s, LONGEST_CLIP_S) - dt)
    x, y, z = scaled(squared(bend_v), white_variance(1.0, dt))
    level_share, upright_share = (TILT_SHARE, YAW_SHARE) if column == GYRO else (FORCE_SHARE, FORCE_SHARE)
    put(
        shake_v, 0, add(take(shake_v, 0), (level_share * x + doubt, level_share * y + doubt, upright_share * z + doubt))
    )


@inner
def close_step(state: Core) -> None:
    """Turn the sums into means, and file them in the past."""
    put(state.rate_b, 0, scaled(take(state.turn_b, 0), 1 / state.step_s))
    put(state.force_b, 0, scaled(take(state.push_b, 0), 1 / state.step_s))
    mean_b = scaled(take(state.travel_b, 0), 1 / state.step_s)
    put(state.beyond_mean_b, 0, sub(n_to_b(state, take(state.velocity_n, 0)), mean_b))
    state.steps += 1
    state.closed_s, state.step_s = state.step_s, 0.0
    entry, shake = past(state, 0), take(state.accel_shake_v, 0)
    entry[PAST_TIME] = state.time
    entry[PAST_ROUGHNESS] = math.sqrt((shake[X] + shake[Y] + shake[Z]) / state.closed_s)
    put(entry, PAST_GAINED_N, take(state.gained_n, 0))
    put(entry, PAST_RATE_B, take(state.rate_b, 0))
    put(entry, PAST_FORCE_B, take(state.force_b, 0))


@inner
def open_step(state: Core) -> None:
    for sums in (state.turn_b, state.push_b, state.travel_b, state.gyro_shake_v, state.accel_shake_v):
        put(sums, 0, ZERO)


@inner
def gained_since(state: Core, age_s: float) -> Vector:
    """The velocity that the IMU has added in the last `age_s`, extrapolated where the past does not reach."""
    if 0 <= age_s < state.step_s:
        return scaled(sub(take(state.gained_n, 0), take(past(state, 0), PAST_GAINED_N)), age_s / state.step_s)
    time, back = state.time - age_s, 1
    while back < min(state.steps, PAST_STEPS - 1) and past(state, back)[PAST_TIME] > time:
        back += 1
    early, late = past(state, back), past(state, back - 1)
    share = (time - early[PAST_TIME]) / (late[PAST_TIME] - early[PAST_TIME])
    early_n, late_n = take(early, PAST_GAINED_N), take(late, PAST_GAINED_N)
    return sub(take(state.gained_n, 0), add(early_n, scaled(sub(late_n, early_n), share)))


@inner
def acceleration_n(state: Core, age_s: float) -> Vector:
    """Around that age, over long enough for vibration to average out."""
    youngest_s = max(0.0, age_s - 0.15)
    return scaled(sub(gained_since(state, youngest_s + 0.3), gained_since(state, youngest_s)), 1 / 0.3)
