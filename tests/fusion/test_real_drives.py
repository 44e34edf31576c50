"""Public drives, where they are at hand. tools/benchmark_accuracy.py has the full table."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from navfuse import Config, Navigator
from navfuse.fusion.interleave import interleave
from navfuse_drivers.samples import Block
from tests.fusion.drives import shifted
from tests.support import reference
from tools.benchmark_accuracy import against, read


def load(name, gps="gps.nmea"):
    folder = reference("drives", name)
    fixes, imu, _ = read(folder, gps, False)
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1) if (folder / "truth.csv").exists() else None
    return fixes, np.concatenate([block.rows for block in imu]), truth


def fuse(fixes, imu, **settings):
    events = []
    navigator = Navigator(Config(**settings), on_event=events.append)
    rows = [row for item in interleave(navigator, fixes, [Block("imu", imu)]) for row in navigator.feed(item)]
    return rows, navigator.status(), [event.kind for event in events if event.warning]


def worst_m(rows, truth, begin, end=np.inf):
    track = np.array([(row.time, row.lat, row.lon, row.sigma_n) for row in rows])
    return against(track, truth[(truth[:, 0] > begin) & (truth[:, 0] < min(end, rows[-1].time))])[0].max()


@pytest.mark.parametrize("seed", range(3))
def test_boulder_turned_shifted_and_biased(seed):
    (fixes, imu, truth), rng = load("boulder"), np.random.default_rng(seed)
    turn, starts = Rotation.random(rng=rng), fixes[0].time + np.array([160, 340])
    gyro = turn.apply(imu[:, 4:]) + np.radians(rng.uniform(-5, 5, 3))
    imu = np.column_stack([imu[:, 0] + rng.uniform(-1.8, 1.8), turn.apply(imu[:, 1:4]), gyro])
    rows, _, warnings = fuse([fix for fix in fixes if not any((starts < fix.time) & (fix.time <= starts + 60))], imu)
    assert worst_m(rows, truth, starts[0]) < 12
    assert not warnings


@pytest.mark.parametrize(("name", "most_m"), [("boulder", 8), ("autobahn", 100)], ids=["rigid", "flexing"])
def test_the_cars_constraint_alone_neither_slows_it_nor_speeds_it_up(name, most_m):
    fixes, imu, truth = load(name)
    worst = []
    for start in fixes[0].time + np.arange(160, 480, 45):
        before = [fix for fix in fixes if fix.time < start]
        rows, _, _ = fuse(before, imu[imu[:, 0] < start + 61], vibration_speed="off")
        worst.append(worst_m(rows, truth, start))
    assert np.sqrt(np.mean(np.square(worst))) < most_m


@pytest.mark.parametrize(
    ("fault", "settle_s"), [("multipath", 0), ("repeats", 0), ("gap", 36), ("start", 60), ("knock", 120)]
)
def test_tokyo_with_a_fault(fault, settle_s):
    fixes, imu, truth = load("tokyo")
    at = fixes[0].time + 815
    fixes, imu = [fix for fix in fixes if abs(fix.time - at) < 300], imu[abs(imu[:, 0] - at) < 300]
    after, knock = imu[:, 0] > at, Rotation.from_rotvec(np.radians(60) * np.array([0.6, 0, 0.8]))
    if fault == "multipath":
        fixes = [shifted(fix, 50) if 0 <= fix.time - at < 5 else fix for fix in fixes]
    elif fault == "repeats":
        imu = np.repeat(imu, 1 + (np.arange(len(imu)) % 7 == 0), axis=0)
    elif fault == "gap":
        imu = imu[~after | (imu[:, 0] > at + 6)]
    elif fault == "start":
        fixes, imu = [fix for fix in fixes if fix.time > at], imu[after]
    else:
        imu[after, 1:4], imu[after, 4:] = knock.apply(imu[after, 1:4]), knock.apply(imu[after, 4:])
    rows, _, _ = fuse(fixes, imu)
    assert worst_m(rows, truth, at + settle_s) < 10
    assert {row.mode for row in rows if at + max(settle_s, 6) < row.time < fixes[-1].time} == {"fused"}


def test_regensburgs_real_tunnel():
    _, status, warnings = fuse(*load("regensburg")[:2])
    assert max(status.outages, key=lambda outage: outage.length_s).error_m < 50
    assert not warnings


def test_highway_aligns_while_moving():
    fixes, imu, truth = load("highway")
    rows, status, _ = fuse(fixes, imu)
    assert status.aligned_at < fixes[0].time + 30
    assert worst_m(rows, truth, rows[0].time) < 4


@pytest.mark.parametrize(("name", "gps"), [("plane", "gps.nmea"), ("walk", "rtk.nmea")])
def test_what_is_no_car_is_told_so(name, gps):
    rows, _, warnings = fuse(*load(name, gps)[:2])
    assert "not-a-car" in warnings
    assert rows[-100].mode == "fused"


def test_the_plane_points_where_it_flies():
    """Nothing tells the filter so: with `free` there is no constraint."""
    fixes, imu, _ = load("plane")
    rows = [row for row in fuse(fixes, imu, vehicle="free")[0] if row.mode == "fused" and np.hypot(row.vn, row.ve) > 8]
    crab = [(row.yaw - np.degrees(np.arctan2(row.ve, row.vn)) + 180) % 360 - 180 for row in rows]
    assert len(rows) > 1000
    assert np.sqrt(np.mean(np.square(crab))) < 8
