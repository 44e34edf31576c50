"""Any mounting, any clock and every way of setting off."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from navfuse import GnssFix, ImuSample, Navigator
from navfuse.fusion.ekf.error_state import ACCEL_BIAS
from navfuse.fusion.startup import initial_state
from navfuse.fusion.startup.aligner import _unbroken
from navfuse.fusion.supervisor.trial_run import TrialRuns
from navfuse.sim.drive import simulate
from navfuse.sim.scenario import load_scenario
from tests.fusion.drives import BLOCK, PULL_AWAY, TOWN, TUNNEL, drive, fuse, leg, without


@pytest.mark.parametrize("seed", range(8))
def test_any_mounting_clock_and_bias(seed):
    rng = np.random.default_rng(seed)
    mounting, offset_s, bias = Rotation.random(rng=rng), [-2, 2, *rng.uniform(-2, 2, 6)][seed], rng.uniform(-5, 5, 3)
    settings = {"mounting": mounting.as_euler("ZYX", degrees=True)[::-1].tolist(), "clock_offset": float(offset_s)}
    trip = drive([*TOWN, *TUNNEL, leg(15)], seed, imu=settings | {"gyro_offset": bias.tolist()})
    run = fuse(trip, imu=trip.imu * [1, *[1 + 0.05 * (-1) ** seed] * 3, 1, 1, 1])
    found = run.status.estimates
    assert run.status.aligned_at - trip.start < 40
    assert run.errors(140, 200).max() < 20
    assert run.modes(45, 138) == {"fused"}
    assert run.modes(145, 199) == {"coasting"}
    assert (mounting.inv() * Rotation.from_euler("ZYX", found.mounting_deg[::-1], degrees=True)).magnitude() < 0.04
    assert found.clock_offset_s == pytest.approx(offset_s, abs=0.06)
    assert found.gyro_bias_dps == pytest.approx(trip.errors.gyro_bias_dps, abs=0.06)
    assert run.attitude_errors(60).max() < 2.5
    assert not run.warnings


@pytest.mark.parametrize("seed", range(3))
def test_already_moving(seed):
    imu = {"gyro_offset": [4, -3, 5], "mounting": [170, 20, -60], "clock_offset": 1.2}
    run = fuse(drive([*BLOCK, *BLOCK, *TUNNEL], seed, start={"speed": 12}, imu=imu))
    assert run.modes(35, 118) == {"fused"}
    assert run.errors(120).max() < 25


@pytest.mark.parametrize("seed", range(3))
def test_creeping_straight_into_a_tunnel(seed):
    creep = [leg(5), leg(10, 2.5), leg(20), leg(12, 2, 90), leg(20, 3.3), leg(10, 2.2, -70), leg(18, 3)]
    run = fuse(drive([*creep, leg(15, 10, tunnel=True), leg(45, turn=60, tunnel=True)], seed))
    assert run.modes(99) == {"coasting"}
    assert run.errors(95).max() < 30
    assert np.all(run.errors(95) < 3 * run.drms(95))


def test_leaving_in_reverse():
    back_out = [leg(10), leg(3, -2.5), leg(10, turn=-90), leg(3, 0), leg(2), leg(7, 12)]
    run = fuse(drive([*back_out, *BLOCK, *TUNNEL], imu={"mounting": [0, 0, 70]}))
    assert run.attitude_errors(50).max() < 3
    assert run.errors(95).max() < 25
    assert run.status.estimates.mounting_deg[2] == pytest.approx(70, abs=1.5)


def test_parked_for_an_hour():
    run = fuse(drive([leg(3600), *TOWN, *TUNNEL], imu={"rate": 20, "vibration": 0.3}), rate=1)
    assert run.modes(1, 3600) == {"aligning"}
    assert run.errors(0, 3600).max() < 8
    assert run.errors(3740).max() < 30


def test_no_fix_for_minutes():
    trip = drive([*TOWN, *BLOCK, *BLOCK, *TUNNEL])
    run = fuse(trip, without(trip, -1, 170))
    assert run.rows[0].time == trip.start + 171
    assert run.errors(260).max() < 30


@pytest.mark.parametrize("kept", [(), ("alt",), ("speed", "course")])
def test_fixes_that_lack_velocity_or_height(kept):
    trip = drive([*TOWN, *TUNNEL])
    run = fuse(trip, [GnssFix(f.time, f.lat, f.lon, **{name: getattr(f, name) for name in kept}) for f in trip.fixes])
    assert run.modes(70, 138) == {"fused"}
    assert run.errors(140).max() < 40
    assert np.isnan(run.rows[-1].alt) == ("alt" not in kept)


def test_the_first_height_comes_late():
    trip = drive(TOWN, start={"alt": 2500})
    run = fuse(
        trip, [replace(fix, alt=None, alt_msl=None) if fix.time < trip.start + 60 else fix for fix in trip.fixes]
    )
    assert abs(run.column("alt", 65) - 2500).max() < 15
    assert run.errors().max() < 6


@pytest.mark.parametrize(("gps_hz", "imu_hz"), [(0.5, 100), (10, 10), (20, 400)])
def test_other_rates(gps_hz, imu_hz):
    run = fuse(drive([*TOWN, *TUNNEL], gps={"rate": gps_hz}, imu={"rate": imu_hz, "vibration": 0.3}))
    assert run.modes(70, 138) == {"fused"}
    assert run.errors(140).max() < 40
    assert not run.warnings


@pytest.mark.parametrize("start", [{"lat": -45, "lon": 179.998, "heading": 90}, {"lat": 80}, {"lat": -0.001, "lon": 0}])
def test_anywhere_on_earth(start):
    assert fuse(drive([*PULL_AWAY, *BLOCK], start=start)).errors().max() < 6


@pytest.mark.parametrize("force", [9.81, -9.81])
def test_z_up_or_down_stays_put(force):
    navigator, rows = Navigator(), []
    for count in range(6000):
        rows += navigator.feed(ImuSample(1e9 + count / 100, (0, 0, force), (0, 0, 0)))
        if count % 100 == 0:
            rows += navigator.feed(GnssFix(1e9 + count / 100, 50.0, 4.0, alt=10.0, speed=0.0))
    assert len(rows) == 600
    assert max(abs(row.lat - 50) + abs(row.lon - 4) + abs(row.alt - 10) for row in rows) < 1e-9
    assert navigator.status().imu_skipped == 0


@pytest.mark.parametrize(("name", "settled_s", "most_m", "most_deg"), [("aircraft", 80, 30, 3), ("walk", 45, 3, 5)])
def test_free_vehicles(name, settled_s, most_m, most_deg):
    run = fuse(simulate(load_scenario(name)), vehicle="free")
    assert run.errors(settled_s).max() < most_m
    assert run.attitude_errors(settled_s).max() < most_deg
    assert not run.warnings


def test_the_cars_constraint_is_dropped_for_an_aircraft_in_wind():
    run = fuse(simulate(load_scenario("aircraft", wind=[-10, 8])))
    assert "not-a-car" in run.warnings
    assert run.errors(175).max() < 30
    assert np.isnan(run.status.estimates.mounting_deg).all()


def test_a_car_park_is_still_a_car():
    far_forward = {"lever_arm": [2.8, 0.3, -1]}
    run = fuse(simulate(load_scenario("car-park", imu=far_forward, gps=far_forward)))
    assert not run.warnings
    assert run.errors().max() < 10


@pytest.mark.parametrize(("clipped_s", "begins_s"), [(0.1, 0), (1, 5)])
def test_no_alignment_reaches_back_over_a_turn_that_the_gyro_missed(clipped_s, begins_s):
    imu = np.column_stack([np.arange(0, 10, 0.01), np.random.default_rng(0).normal(size=(1000, 6))])
    imu[400 : 400 + round(100 * clipped_s), 6] = 4.36
    assert _unbroken(imu)[0, 0] == pytest.approx(begins_s, abs=0.02)


def test_a_start_that_has_lost_its_own_fixes_gives_no_row(monkeypatch):
    sound = initial_state.from_alignment

    def spoilt(*arguments):
        state = sound(*arguments)
        state.values[ACCEL_BIAS] = 5.0
        return state

    monkeypatch.setattr(initial_state, "from_alignment", spoilt)
    monkeypatch.setattr(TrialRuns, "passes", lambda *_: True)
    run = fuse(drive(TOWN[:4]))
    aligned_s = next(event.time for event in run.events if event.kind == "aligned") - run.drive.start
    assert run.errors(aligned_s, aligned_s + 1).max() < 15
