"""One input lies. It is found, named, set aside and taken back, and the error bar never hides it."""

import numpy as np
import pytest

from navfuse import Config, Navigator
from navfuse.sim.drive import simulate
from navfuse.sim.scenario import parse_scenario
from tests.fusion.drives import BLOCK, TOWN, Run, drive, leg
from tools.benchmark_faults import draw_scenario

STOP_AND_GO = [*TOWN[:11], leg(8, 0), leg(10), leg(8, 10), leg(8, turn=90), *BLOCK]  # it stands from 88 to 98 s


def through(*faults, legs=TOWN, aids=(), smooth=False, **changes):
    trip, events = drive(legs, faults=list(faults), **{"imu": {"rate": 50}} | changes), []
    navigator = Navigator(Config(), smooth=smooth, on_event=events.append)
    rows = [row for item in trip.arrivals(*aids) for row in navigator.feed(item)]
    return Run(trip, navigator, rows + navigator.finish(), events)


def fault(kind, at, seconds=None, size=None, device=None):
    keys = {"kind": kind, "at": at, "seconds": seconds, "size": size, "device": device}
    return {key: value for key, value in keys.items() if value is not None}


def said(run, kind, words):
    return [event.time - run.drive.start for event in run.events if event.kind == kind and words in event.text]


def assert_honest(run, begin=30):
    """Never over 5 times the claim for more than 3 s."""
    over = run.errors(begin) > 5 * run.drms(begin)
    assert np.convolve(over, np.ones(31)).max() < 31


TUNNEL = fault("outage", 80, 50)


@pytest.mark.parametrize(
    ("lie", "words"),
    [
        (fault("skid", 70, 6, 30), "constraint"),
        (fault("wrong-course", 70, 30, 40), "speed"),
        (fault("held-course", 70, 35), "speed"),
        (fault("scale", 70, 30, 40, "gps"), "speed"),
        (fault("height-jump", 70, 30, 200), "height"),
        (fault("frozen", 70, 30, device="wheel"), "wheel"),
        (fault("zeros", 70, 20, device="wheel"), "wheel"),
    ],
    ids=lambda value: value if isinstance(value, str) else value["kind"],
)
def test_a_liar_is_set_aside_and_taken_back(lie, words):
    run = through(lie, aids=["wheel"] * ("wheel" in words))
    assert 70 < said(run, "set-aside", words)[0] < 70 + lie["seconds"]
    assert said(run, "taken-back", words)[-1] > 70 + lie["seconds"] - 0.5
    assert run.errors(30).max() < 7
    assert abs(run.column("alt", 30) - 501).max() < 15
    assert "lost" not in run.warnings
    assert_honest(run)


@pytest.mark.parametrize(
    ("lie", "words"),
    [(fault("gyro-bias", 60, size=3), "gyro's bias"), (fault("slip", 60, 1, 10), "mount")],
    ids=["gyro bias", "mounting"],
)
def test_a_lasting_change_is_named_and_learnt_anew(lie, words):
    run = through(lie, fault("outage", 160, 40), legs=[*TOWN, *BLOCK])
    assert any(words in event.text for event in run.events)
    assert run.errors(30, 160).max() < 8
    assert run.errors(160).max() < 25
    assert_honest(run)


def test_a_skid_in_a_tunnel_teaches_nothing():
    run = through(TUNNEL, fault("skid", 100, 3, -20))
    assert run.errors(80).max() < through(TUNNEL).errors(80).max() + 8
    assert_honest(run)


def test_a_skid_in_a_tunnel_pulls_no_row_before_it_is_judged():
    legs, tunnel = [*TOWN, leg(25, turn=20), leg(20, turn=-70)], fault("outage", 135, 60)
    plain = through(tunnel, legs=legs).errors(170, 174).max()
    assert through(tunnel, fault("skid", 170, 3, -20), legs=legs).errors(170, 174).max() < plain + 2


def test_a_skid_ends_although_the_filter_has_drifted_meanwhile():
    run = through(TUNNEL, fault("accel-bias", 100, 5, 0.2), fault("skid", 100, 4, -25))
    assert said(run, "taken-back", "constraint") == pytest.approx([105], abs=1.5)
    assert "imu-fault" not in [event.kind for event in run.events]


def test_a_false_course_that_passed_for_a_jolt_does_not_lead_the_track_off():
    trip, events = simulate(parse_scenario("", **draw_scenario("wrong-course", 934)), 934), []
    navigator = Navigator(on_event=events.append)
    run = Run(trip, navigator, [row for item in trip.arrivals() for row in navigator.feed(item)], events)
    assert said(run, "imu-fault", "jolt")
    assert run.errors(30).max() < 12


@pytest.mark.parametrize("lie", [fault("frozen", 85, 100, device="wheel"), fault("scale", 85, size=30, device="wheel")])
def test_a_wheel_that_fails_in_a_tunnel_is_no_worse_than_none(lie):
    run = through(TUNNEL, lie, aids=["wheel"])
    assert said(run, "set-aside", "wheel")
    assert run.errors(80).max() < through(TUNNEL).errors(80).max() + 6
    assert_honest(run)


def test_on_a_ferry_the_error_bar_covers_the_voyage():
    legs = [*TOWN[:11], leg(8, 0), leg(15), leg(50, 5), leg(40, turn=30)]
    run = through(fault("outage", 95, 200), fault("ferry", 100, 200, 0.7), legs=legs, aids=["wheel"])
    assert_honest(run)


def test_a_spoof_is_not_followed_and_leaves_nothing_behind():
    run = through(fault("spoof", 70, 30, 40_000))
    assert run.errors(30).max() < 10
    assert run.modes(75, 99) == {"coasting"}
    assert run.modes(104) == {"fused"}


def test_fixes_that_leap_and_stay_are_followed_after_some_seconds():
    run = through(fault("jump", 70, 30, 80))
    assert run.errors(30, 75).max() < 6
    assert run.errors(80, 99).min() > 70
    assert run.errors(110).max() < 6


@pytest.mark.parametrize("gps", [{}, {"preset": "rtk", "rate": 5}], ids=["plain", "rtk"])
def test_a_fix_that_freezes_at_a_stop_is_left_behind(gps):
    run = through(fault("hold", 92, 45, 400), legs=STOP_AND_GO, gps=gps)
    assert 98 < said(run, "set-aside", "frozen")[0] < 103
    assert run.errors(30).max() < 15


def test_a_position_that_is_held_at_a_crawl_is_no_freeze():
    run = through(fault("hold", 0, size=1), legs=STOP_AND_GO)
    assert run.errors(30).max() < 6
    assert run.modes(30, 98) == {"fused"}


def test_a_speed_of_0_from_the_start():
    run = through(fault("zero-speed", 0, size=95), fault("outage", 100, 40))
    assert run.errors(0, 100).max() < 10
    assert run.errors(100).max() < 25


def test_a_height_of_0_with_three_satellites():
    assert abs(through(fault("zero-height", 10, 60)).column("alt") - 501).max() < 20


@pytest.mark.parametrize(
    "lie", [fault("clip", 60, 40, 4), fault("scale", 60, size=40, device="imu"), fault("knock", 60, size=80)]
)
def test_the_floor_holds_whatever_the_imu_says(lie):
    assert through(lie).errors(30).max() < 12


def test_the_smoother_follows_the_supervisor():
    run = through(fault("skid", 70, 6, 30), fault("outage", 100, 30), smooth=True)
    assert np.diff(run.column("time")) == pytest.approx(0.1, abs=1e-6)
    assert run.errors(30).max() < 5


def test_a_sound_drive_raises_no_event():
    assert [event.kind for event in through(TUNNEL, aids=["wheel", "mag"], shaking={}).events] == ["aligned"]


def test_a_spin_that_is_too_fast_for_the_gyro():
    near = {"lever_arm": [0.1, 0, -0.1]}
    run = through(fault("spin", 91, 2, 2), legs=STOP_AND_GO, imu={"rate": 50, "gyro_range": 250} | near, gps=near)
    assert said(run, "lost", "clipped")
    assert run.errors(30).max() < 6
    assert run.attitude_errors(150).max() < 4
