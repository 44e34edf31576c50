"""A car neither slides sideways nor leaves the road."""

import math
from typing import Annotated

from navfuse.fusion.ekf.aid_status import AidStatus, add_cost, note_offer
from navfuse.fusion.ekf.core import Core, b_to_v, is_coasting, v_to_n, velocity_v
from navfuse.fusion.ekf.error_state import AXLE, PIVOT, SLIP, SQUAT, VELOCITY
from navfuse.fusion.ekf.imu import acceleration_n
from navfuse.fusion.ekf.kalman import fuse, predicted_variance
from navfuse.fusion.ekf.vehicle import axle_velocity
from navfuse.ins.compiled import inner
from navfuse.ins.vectors import X, Y, Z, dot, put, sub, take, unit
from navfuse_drivers.samples import Array

# The constraint's noise: a floor, and what grows with speed, with cornering and with the body's own rocking.
SIDEWAYS_MPS = 0.04
SIDEWAYS_ANGLE = 0.004
SIDEWAYS_PER_FORCE_S = 0.1
SIDEWAYS_PER_ROLL_RATE_M = 2.0
VERTICAL_MPS = 0.15
VERTICAL_PER_PITCH_RATE_M = 7.0
LASTING_S, LASTING_FACTOR = 1.0, 3.0  # a vertical error that lasts repeats itself, so each step of it says less
# Errors last for several steps, so the noise is learnt such that an innovation is well under one sigma.
USUAL_SIGMAS = 0.25
LEARNING_MPS = 2.0
LEARNING_S = 20.0
# Along x, y and z of v. The vertical is never tightened: a slow pitching that the path does not follow, as on a
# ferry, would then brake the car.
LEAST_FACTORS, MOST_FACTORS = (1.0, 0.05, 1.0), (1.0, 9.0, 30.0)
BRAKING_MPS2 = 0.15
BRAKING_FROM_MPS = 1.0
BRAKED_MPS = 0.15
MOST_OVERSHOOT_MPS = 1.2
LIMIT_SIGMAS = 3.0
SLIDING_SIGMAS, SLIDING_S = 2.0, 1.5  # in an outage a sudden slide is left out, until the supervisor has judged it
ANGLE_FROM_MPS = 12.0
RIGID_FACTOR, FLEXING_FACTOR = 0.25, 0.8  # on the noise
# Any car stays within this much. The misfit is the mean square in these units, with the noise and the filter's doubt.
ANY_CAR_MPS = 0.08
ANY_CAR_ANGLE = 0.01
MISFIT_TIME_S, MOST_MISFIT = 0.7, 16.0


class Rolling:
    status: AidStatus
    noise_factors: Annotated[Array, 3]  # learnt, on the variances along y and z of v
    lasting_mps: float
    sliding_s: float
    braking: float  # the sign of the speed with which an unbroken braking began; else 0


@inner
def _mean_axle_velocity(state: Core, axis: int) -> float:
    """Over the last step, as the turn rate is."""
    return axle_velocity(state, axis) - b_to_v(state, take(state.beyond_mean_b, 0))[axis]


@inner
def sideways_speed(state: Core) -> float:
    """Beyond the slip of the tyres. Writes the Jacobian."""
    speed = _mean_axle_velocity(state, Y)
    state.jacobian[SLIP] = b_to_v(state, take(state.force_b, 0))[Y] * abs(velocity_v(state)[X])
    return speed + state.jacobian[SLIP] * state.values[SLIP]


@inner
def vertical_speed(state: Core) -> float:
    """Beyond the give of the suspension. The body pitches about its own point, not the axle. Writes the Jacobian."""
    speed, jacobian, values = _mean_axle_velocity(state, Z), state.jacobian, state.values
    jacobian[PIVOT], jacobian[AXLE + X] = jacobian[AXLE + X], 0.0
    jacobian[SQUAT] = -b_to_v(state, take(state.force_b, 0))[X] * velocity_v(state)[X]
    return speed + jacobian[PIVOT] * (values[PIVOT] - values[AXLE + X]) + jacobian[SQUAT] * values[SQUAT]


@inner
def _as_angle(state: Core, across_mps: float, noise_factor: float) -> None:
    """A holder that flexes gives speed times angle across the car. Fused as a speed, that would slow the car to fit.

    Fused as an angle, the errors of the gyro speed it up instead. Those are most of what is left at town speeds, and
    along an axis that has proved rigid. So the Jacobian shades between the two.
    """
    speed, flexing = velocity_v(state)[X], (noise_factor - RIGID_FACTOR) / (FLEXING_FACTOR - RIGID_FACTOR)
    angle = max(0.0, min(1.0, flexing)) * across_mps * speed / (speed * speed + ANGLE_FROM_MPS**2)
    put(state.jacobian, VELOCITY, sub(take(state.jacobian, VELOCITY), v_to_n(state, (angle, 0.0, 0.0))))


@inner
def fuse_rolling(state: Core, own: Rolling) -> None:
    force_v, rate_v = b_to_v(state, take(state.force_b, 0)), b_to_v(state, take(state.rate_b, 0))
    speed, status = abs(velocity_v(state)[X]), own.status
    misfit = 0.0
    for axis in (Z, Y):
        if axis == Y:
            across = sideways_speed(state)
            variance = SIDEWAYS_MPS**2 + (SIDEWAYS_ANGLE * speed) ** 2
            variance += (SIDEWAYS_PER_FORCE_S * force_v[Y]) ** 2 + (SIDEWAYS_PER_ROLL_RATE_M * rate_v[X]) ** 2
        else:
            across = vertical_speed(state)
            own.lasting_mps += (across - own.lasting_mps) * min(1.0, state.closed_s / LASTING_S)
            variance = VERTICAL_MPS**2 + (VERTICAL_PER_PITCH_RATE_M * rate_v[Y]) ** 2
            variance += (LASTING_FACTOR * own.lasting_mps) ** 2
        _as_angle(state, across, own.noise_factors[axis])
        variance *= own.noise_factors[axis]
        total = predicted_variance(state.covariance, state.jacobian) + variance
        note_offer(status, state.time, -across, total)
        add_cost(status, total / variance)
        misfit += across**2 / (total + (ANY_CAR_MPS + ANY_CAR_ANGLE * speed) ** 2)
        if axis == Y:
            slides = status.test_ratio > SLIDING_SIGMAS * (1 + state.error_bar.excess)
            own.sliding_s = own.sliding_s + state.closed_s if slides else 0.0
        if not (status.set_aside or (axis == Y and 0 < own.sliding_s < SLIDING_S and is_coasting(state))):
            ratio = fuse(state, -across, variance, LIMIT_SIGMAS)
            surprise = (min((ratio / USUAL_SIGMAS) ** 2, 6.0) - 1) * (speed > LEARNING_MPS)
            factor = own.noise_factors[axis] * math.exp(surprise * state.closed_s / LEARNING_S)
            own.noise_factors[axis] = max(LEAST_FACTORS[axis], min(MOST_FACTORS[axis], factor))
    status.misfit += (min(misfit, MOST_MISFIT) - status.misfit) * min(1.0, state.closed_s / MISFIT_TIME_S)
    if not status.set_aside:
        status.fused_time = state.time
        _fuse_braking(state, own)


@inner
def _fuse_braking(state: Core, own: Rolling) -> None:
    """Brakes stop a car; they never send it the other way."""
    speed, slowing = velocity_v(state)[X], -dot(acceleration_n(state, 0.0), v_to_n(state, unit(X)))
    if slowing * own.braking < BRAKING_MPS2:  # only now is the lowest speed known
        overshoot = -axle_velocity(state, X) * own.braking
        # A motor may well drive on into reverse, and then the speed is more than an error could be.
        if (
            0
            < overshoot
            < min(MOST_OVERSHOOT_MPS, 2.5 * math.sqrt(predicted_variance(state.covariance, state.jacobian)))
        ):
            fuse(state, overshoot * own.braking, BRAKED_MPS**2, LIMIT_SIGMAS)
        own.braking = 0.0
    if speed * state.headway > 0 and abs(speed) > BRAKING_FROM_MPS:
        own.braking = math.copysign(1.0, speed)
