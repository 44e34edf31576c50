"""An IMU that is too poor to coast on, and the error bar that the filter's own tests give it."""

import numpy as np
import pytest

from navfuse.fusion.ekf.process_noise import OF_ATTITUDE
from tests.fusion.drives import BLOCK, TOWN, TUNNEL, drive, fuse, leg


def wandering(trip, axis, dps, seed=0):
    """With an error of the gyro that no second difference shows, as it changes only twice a second."""
    imu, knots = trip.imu.copy(), np.arange(trip.start - 1, trip.start + trip.seconds + 1, 0.5)
    imu[:, 4 + axis] += np.interp(imu[:, 0], knots, np.random.default_rng(seed).normal(0, np.radians(dps), len(knots)))
    return imu


@pytest.fixture(scope="module")
def trip():
    return drive([*TOWN, *BLOCK, *TUNNEL], imu={"rate": 50, "mounting": [0, 0, 0]})


def test_noise_is_learnt_in_its_own_direction(trip):
    factors = fuse(trip, imu=wandering(trip, 1, 0.5)).navigator._modes.ekf.state.process_noise.factors
    roll, pitch, yaw = factors[OF_ATTITUDE : OF_ATTITUDE + 3]
    assert pitch > 4 * max(roll, yaw)


@pytest.mark.parametrize("seed", range(2))
def test_a_very_poor_gyro_keeps_the_cars_constraint_and_an_honest_error_bar(trip, seed):
    imu = wandering(trip, 0, 2, seed) + wandering(trip, 1, 2, seed + 5) - trip.imu
    run = fuse(trip, imu=imu, vibration_speed="off")
    assert "not-a-car" not in run.warnings
    assert run.errors(0, 197).max() < 12  # 4 to 11 m, by the seed
    assert run.errors(200).max() < 250  # without the constraint, kilometres
    assert np.mean(run.errors(200) < 2 * run.drms(200)) > 0.9


def test_the_self_tests_tell_a_good_installation_from_a_poor_one(trip):
    good, poor = (fuse(trip, imu=wandering(trip, 2, dps)) for dps in (0, 1.5))
    assert good.status.coasting.tests >= 3
    assert good.status.coasting.drift_m < 8 < 20 < poor.status.coasting.drift_m
    assert good.status.coasting.error_bar_factor < 1.3 < poor.status.coasting.error_bar_factor
    assert np.all(poor.errors(200) < 2.5 * poor.drms(200))


def test_samples_that_were_filled_in_are_a_gap():
    trip = drive([*TOWN, *[one | {"tunnel": True} for one in (leg(5), leg(2, turn=25), leg(40))]], imu={"rate": 50})
    imu, time = trip.imu.copy(), trip.imu[:, 0] - trip.start
    kept = (time < 144.7) | (time > 147.3)
    for column in range(1, 7):
        imu[:, column] = np.interp(time, time[kept], imu[kept, column])
    run = fuse(trip, imu=imu)
    assert run.errors(180).min() > 40  # the turn is lost
    assert np.all(run.errors(150) < 2 * run.drms(150))
