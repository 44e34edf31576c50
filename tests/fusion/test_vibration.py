"""Speed from vibration, on a simulated car that shakes. What it is worth on real roads is in docs/accuracy.md."""

import json
import math
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from navfuse import GnssFix, ImuSample, InputError, Navigator
from navfuse.fusion.aids.vibration import LOG_STEP, SPEEDS_MPS, _moments
from navfuse.fusion.kernels.frames import new_grid, put_on_grid
from navfuse.fusion.vibration.pattern import CYCLES_PER_M, Pattern
from navfuse.fusion.vibration.saved import to_plain
from navfuse.fusion.vibration.spectrum import FREQUENCIES_HZ, fine_structure
from tests.fusion.drives import BLOCK, PULL_AWAY, drive, fuse, items, leg, table

VERSION_2 = Path(__file__).parent / "data" / "state-2.json"
LESSONS = [*PULL_AWAY, *BLOCK, leg(10, 22), leg(15, 17, 20), leg(15, 24, -20), leg(20, 20)]  # 140 s
STRAIGHT = [leg(20, 22, tunnel=True), leg(20, 17, tunnel=True), leg(20, 20, tunnel=True)]
PHONE = {"shaking": {"preset": "holder"}, "imu": {"rate": 50}}


def along_error(run, begin=140):
    """The largest error along the road, which is the speed's doing."""
    time, lat, lon, vn, ve = (run.column(name, begin) for name in ("time", "lat", "lon", "vn", "ve"))
    north, east = run.drive.error_m(time, lat, lon).T
    return abs((north * vn + east * ve) / np.hypot(vn, ve)).max()


@pytest.fixture(scope="module")
def trip():
    return drive([*LESSONS, *STRAIGHT], **PHONE)


@pytest.fixture(scope="module")
def felt(trip):
    return fuse(trip)


def test_it_holds_the_speed_in_a_straight_tunnel(trip, felt):
    off = fuse(trip, vibration_speed="off")
    assert along_error(felt) < min(12, along_error(off) / 2)
    assert np.all(felt.errors(140) < 2.5 * felt.drms(140))
    assert (felt.status.coasting.feels_speed, off.status.coasting.feels_speed) == (True, False)


@pytest.mark.parametrize("seed", range(2))
def test_a_steady_tone_does_not_pull_the_speed_to_those_of_the_town(seed):
    run = fuse(drive([*PULL_AWAY, *BLOCK * 5, leg(15, 20), leg(60, turn=40, tunnel=True)], seed))
    assert not run.status.coasting.feels_speed
    assert np.all(run.errors(335) < 2.5 * run.drms(335))


def test_the_pattern_has_the_wheels_line(felt):
    coasting = felt.status.coasting
    cycles = np.array(coasting.cycles_per_m)
    near = abs(cycles - 0.5) < 0.12
    assert cycles[near][np.array(coasting.pattern["heave"])[near].argmax()] == pytest.approx(1 / 1.95, abs=0.02)


def test_the_smoother_uses_it():
    run = fuse(drive([*LESSONS, *STRAIGHT, leg(15)], **PHONE), smooth=True)
    assert run.errors(140).max() < 8
    assert np.all(run.errors(140) < 3 * run.drms(140))


def test_single_samples_give_the_same_rows(trip, felt):
    navigator, rows = Navigator(), []
    for item in items(navigator, trip, imu=trip.imu[trip.imu[:, 0] < trip.start + 155]):
        singles = [item] if isinstance(item, GnssFix) else [ImuSample(t, v[:3], v[3:]) for t, *v in item.rows.tolist()]
        rows += [row for one in singles for row in navigator.feed(one)]
    assert rows[-1].mode == "coasting"
    np.testing.assert_array_equal(table(rows), table(felt.rows[: len(rows)]))


@pytest.mark.parametrize(
    "change",
    [
        {"shaking": {"wheels": 0, "road": 0, "engine": 0}},
        {"shaking": {"wheels": 0, "road": 0, "engine": 3}},
        {"surfaces": [{"at": 140, "seconds": 60, "loudness": 2, "pattern": 0}]},
        {"legs": [*PULL_AWAY, *BLOCK, *BLOCK, leg(20, 33, tunnel=True), leg(40, 35, tunnel=True)]},
        {"imu": {"rate": 10}},
        {
            "shaking": {"wheelbase": 1.05, "tyre": 2.1, "engine": 0},
            "legs": [*PULL_AWAY, *BLOCK, *BLOCK, leg(60, 5, tunnel=True)],
        },
    ],
    ids=["no pattern", "gears", "a new road", "a new speed", "10 Hz", "a bicycle"],
)
def test_it_does_no_harm(change):
    trip = drive(**{"legs": [*LESSONS, *STRAIGHT], "shaking": {}, "imu": {"rate": 50}} | change)
    run = fuse(trip)
    assert run.errors(140).max() < 1.2 * fuse(trip, vibration_speed="off").errors(140).max() + 3
    assert np.all(run.errors(140) < 4 * run.drms(140))  # a louder road passes for a higher speed, with or without


def tomorrow(legs, **shaking):
    start = {"lat": 47.0, "time": datetime(2025, 6, 2, tzinfo=UTC)}
    return drive(legs, start=start, imu={"rate": 50}, shaking={"preset": "holder"} | shaking)


def test_a_saved_state_keeps_the_pattern(felt):
    saved = json.loads(json.dumps(felt.navigator.learnt()))
    trip = tomorrow([*PULL_AWAY, leg(6, turn=60), leg(9, 20), *STRAIGHT])
    without = {key: value for key, value in saved.items() if key != "vibration"}
    assert along_error(fuse(trip, state=saved), 35) < along_error(fuse(trip, state=without), 35) / 2


def test_other_tyres_are_learnt_anew(felt):
    run = fuse(tomorrow([*LESSONS, *LESSONS[-4:], *STRAIGHT], tyre=2.15), state=felt.navigator.learnt())
    assert along_error(run, 200) < 15  # the old pattern would be 120 m off


def test_version_2_opens_whole():
    saved = json.loads(VERSION_2.read_text())
    meter = Navigator(state=saved)._modes.speedometer
    assert to_plain(meter)["vibration"] == saved["vibration"]
    assert meter.record.weight > 0
    with pytest.raises(InputError, match="damaged: the vibration's 'body'"):
        Navigator(state=saved | {"vibration": saved["vibration"] | {"body": "AAAA"}})


def spectrum_of(time, readings_v, speeds):
    rate_hz, _ = put_on_grid(time, readings_v, speeds, grid := new_grid())
    return fine_structure(grid, rate_hz)


@pytest.mark.parametrize("rate", [10, 47, 1000])
def test_a_tone_in_cycles_a_metre_is_found_at_any_rate_while_the_car_speeds_up(rate):
    rng, pattern = np.random.default_rng(0), Pattern()

    def spectrum(speed, acceleration):
        time = np.sort(np.arange(0, 3, 1 / rate) + rng.uniform(0, 0.4 / rate, 3 * rate))
        speeds = speed + acceleration * (time - 1.5)
        tone = np.sin(2 * np.pi * 0.5 * (speed * time + acceleration * (time - 1.5) ** 2 / 2))
        return spectrum_of(time, tone + 0.3 * rng.normal(size=(len(time), 6)).T, speeds)

    for speed in rng.uniform(4, 9, 60):
        pattern.learn(spectrum(speed, rng.uniform(-1, 1)), speed)
    assert SPEEDS_MPS[pattern.fit(spectrum(7.0, 1.5)).argmax()] == pytest.approx(7.0, abs=0.25)
    assert FREQUENCIES_HZ[len(spectrum(7.0, 0)) - 1] < rate / 2


def test_the_fit_by_transforms_is_the_plain_sum_at_every_speed_and_rate():
    rng, pattern = np.random.default_rng(1), Pattern()
    pattern.sums, pattern.counts = 50 * rng.normal(size=pattern.sums.shape), pattern.counts + 50
    for bins in (len(FREQUENCIES_HZ), 60):
        spectrum = rng.normal(size=(bins, pattern.sums.shape[1]))
        cells = np.rint(np.log(FREQUENCIES_HZ[:bins] / SPEEDS_MPS[:, None] / CYCLES_PER_M[0]) / LOG_STEP).astype(int)
        expected = pattern.shape().take(cells, 0, mode="clip") * ((cells >= 0) & (cells < len(CYCLES_PER_M)))[..., None]
        plain = np.sum(expected * (spectrum - expected / 2), axis=(1, 2))
        np.testing.assert_allclose(pattern.fit(spectrum), plain, atol=0.01)


def test_a_frame_with_a_hole_is_not_heard():
    time = np.delete(np.arange(0, 3, 0.01), slice(100, 140))
    assert spectrum_of(time, np.ones((6, len(time))), np.ones(len(time))) is None


def test_the_moments_against_the_product_of_two_gaussians():
    frame = np.r_[0, math.log(40) + norm.logpdf(SPEEDS_MPS, 20.6, 0.5)]
    mass, first, second = _moments(frame, 20.0, 1.0)
    assert 1 + mass == pytest.approx(40 * norm.pdf(20.6, 20, math.sqrt(1.25)), rel=1e-3)
    assert (first / (1 + mass), (1 + second) / (1 + mass)) == pytest.approx((0.48, 0.2 + 0.48**2), rel=1e-3)


def test_only_a_car_listens(trip):
    assert not fuse(trip, vehicle="free").status.coasting.feels_speed
