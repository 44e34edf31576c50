import numpy as np
import pytest

from navfuse.logs.drive import open_drive
from navfuse.logs.hints import parse_hints
from navfuse_drivers.errors import InputError
from tests.logs.files import DEGREE, HEADER, G, read, table


def test_a_clean_drive_is_read_as_it_stands_and_without_a_word(files):
    got = read(*(files.clean / name for name in ("gps.nmea", "imu.csv", "wheel.csv", "mag.csv")))
    for rows, name in ((got.imu, "imu.csv"), (got.wheel, "wheel.csv")):
        assert np.array_equal(rows, np.loadtxt(files.clean / name, delimiter=",", skiprows=1))
    assert abs(got.mag - files.drive.mag)[:, 1:].max() < 1e-8
    assert got.notes == got.warnings == ""


@pytest.mark.parametrize(
    ("accel", "gyro", "said"),
    [
        (G, DEGREE, ["acceleration is in g", "gyro is in deg/s"]),
        (G, 1, ["acceleration is in g"]),
        (1, DEGREE, ["gyro is in deg/s"]),
        (G / 1000, DEGREE / 1000, ["in mg", "in mdeg/s"]),
        (0.3048, 1, ["in ft/s2"]),
        (25, 25, ["increments"]),
        (25, 25 * DEGREE, ["increments", "deg a row"]),
    ],
)
def test_units_that_are_not_named_come_from_gravity_and_the_turns(files, accel, gyro, said):
    got = files.read(HEADER, files.time, files.accel / accel, files.gyro / gyro)
    files.assert_same(got.imu)
    assert all(words in got.notes for words in said)


@pytest.mark.parametrize(("per_g", "per_dps"), [(16384, 131), (2048, 16.4), (8192, 65.5), (1365, 45)])
def test_raw_counts(files, per_g, per_dps):
    got = files.read(HEADER, files.time, np.round(files.accel / G * per_g), np.round(files.gyro / DEGREE * per_dps))
    assert got.imu[:, 1:4] == pytest.approx(files.accel, rel=0.03, abs=0.01)
    assert got.imu[:, 4:] == pytest.approx(files.gyro, rel=0.03, abs=1e-3)
    assert "counts" in got.notes


def test_increments_at_100_hz_read_0_098_at_rest(files):
    time = np.arange(files.time[0], files.time[-1], 0.01)
    rates = np.column_stack([np.interp(time, files.time, column) for column in files.imu.T[1:]])
    assert np.linalg.norm(rates[0, :3] * 0.01) == pytest.approx(0.098, abs=0.005)
    assert abs(files.read(HEADER, time, rates * 0.01).imu[:, 1:] - rates).max() < 1e-9


def test_increments_over_uneven_steps(files):
    rows = files.imu[np.arange(len(files.imu)) % 3 != 0]
    steps = np.diff(rows[:, 0], prepend=rows[0, 0] - 0.06)
    got = files.read(HEADER, rows[:, 0], rows[:, 1:] * steps[:, None])
    assert got.imu[1:] == pytest.approx(rows[1:], abs=1e-3, rel=0)


def test_a_header_that_is_plainly_wrong_is_overruled_aloud(files):
    got = files.read(
        "t,ax (g),ay (g),az (g),gx (rad/s),gy (rad/s),gz (rad/s)", files.time, files.accel, files.gyro / DEGREE
    )
    files.assert_same(got.imu)
    assert "says g, but gravity shows m/s2" in got.warnings
    assert "says rad/s, but the GPS's turns show deg/s" in got.warnings


@pytest.mark.parametrize("size", [1, 0.3, 0.1])
def test_what_is_left_without_gravity_is_not_mistaken_for_a_unit(files, size):
    linear = (files.accel - files.accel[:200].mean(axis=0)) * size
    assert abs(files.read(HEADER, files.time, linear, files.gyro).imu[:, 1:4] - linear).max() < 1e-9


def test_gravity_columns_are_added_back(files):
    gravity = np.broadcast_to(files.accel[:200].mean(axis=0), files.accel.shape)
    header = "time,userAccX,userAccY,userAccZ,gravityX,gravityY,gravityZ,rotationRateX,rotationRateY,rotationRateZ"
    files.assert_same(files.read(header, files.time, files.accel - gravity, gravity, files.gyro).imu)


def test_without_gps_the_size_of_the_readings_shows_deg_per_second(files):
    files.assert_same(read(None, files.save(table(HEADER, files.time, files.accel / G, files.gyro / DEGREE))).imu)


def test_an_ambiguous_gyro_is_refused_and_the_flag_settles_it(files):
    still = slice(0, 300)
    gyro = np.random.default_rng(0).normal(0.05, 0.02, (300, 3))
    path = files.save(table(HEADER, files.time[still], files.accel[still] / G, gyro))
    with pytest.raises(InputError, match=r"imu\.csv: the gyro's unit .* --assume gyro=deg/s"):
        read(files.gps, path)
    assert read(files.gps, path, assume=["gyro=deg/s"]).imu[:, 4:] == pytest.approx(gyro * DEGREE)


@pytest.mark.parametrize(("name", "per_mps"), [("speed", 3.6), ("v", 1 / 0.44704), ("", 37.0), ("Speed (km/h)", 3.6)])
def test_wheel_units(files, name, per_mps):
    time, speed = files.drive.wheel.T
    path = files.save(table(name and f"time,{name}", time, speed * per_mps), "wheel.csv")
    assert read(files.gps, files.clean / "imu.csv", path).wheel[:, 1] == pytest.approx(speed, rel=0.03)


@pytest.mark.parametrize(("names", "per_tesla"), [("x,y,z", 1e4), ("mx,my,mz", 1e9), ("Bx (mG),By (mG),Bz (mG)", 1e7)])
def test_compass_units(files, names, per_tesla):
    mag = files.drive.mag
    assert read(mag=files.save(table(f"time,{names}", mag[:, 0], mag[:, 1:] * per_tesla))).mag[:, 1:] == pytest.approx(
        mag[:, 1:]
    )


@pytest.mark.parametrize("layout", ["tag", "agt", "tga", "ntag", "taTg", "tagT", "tagm", "tagmT", "tfag"])
def test_columns_with_no_header(files, layout):
    count = len(files.time)
    parts = {
        "t": files.time,
        "a": files.accel / G,
        "g": files.gyro / DEGREE,
        "n": np.arange(count),
        "T": np.round(24 + files.elapsed / 100 + np.random.default_rng(0).normal(0, 0.05, count), 2),
        "m": np.random.default_rng(1).normal([20, -3, 44], 0.3, (count, 3)),
        "f": np.zeros(count),
    }
    files.assert_same(files.read("", *map(parts.get, layout)).imu)


def test_columns_that_cannot_be_told_apart_are_named_by_a_flag(files):
    columns = (files.time, files.imu[:, [1, 4, 2, 5, 3, 6]] * [1, 1, 1, 1, 0.6, 1])
    with pytest.raises(
        InputError, match=r"no IMU samples .* 7 columns and no header\. Name them with --assume columns="
    ):
        files.read("", *columns)
    files.assert_same(
        files.read("", files.time, files.imu[:, [1, 4, 2, 5, 3, 6]], assume=["columns=t,ax,gx,ay,gy,az,gz"]).imu
    )


@pytest.mark.parametrize("width", [4, 7], ids=["narrower", "as wide"])
def test_names_for_the_imus_columns_leave_the_other_tables_alone(city, tmp_path, width):
    drive, _ = city
    fixes = [(fix.time, fix.lat, fix.lon, fix.alt, fix.speed, fix.course or 0, 1)[:width] for fix in drive.fixes]
    header = ",".join(["time", "lat", "lon", "alt", "speed", "course", "hdop"][:width])
    wheel = [(fix.time, fix.speed) for fix in drive.fixes]
    for name, rows, names in (("gps", fixes, header), ("imu", drive.imu, ""), ("wheel", wheel, "time,speed")):
        np.savetxt(tmp_path / f"{name}.csv", rows, "%.8f", ",", header=names, comments="")
    hints = parse_hints(["columns=time,ax,ay,az,gx,gy,gz"])
    read = open_drive(tmp_path / "gps.csv", tmp_path / "imu.csv", wheel=tmp_path / "wheel.csv", hints=hints)
    assert [fix.lat for fix in read.fixes] == pytest.approx([fix.lat for fix in drive.fixes])
    assert sum(len(block.rows) for block in read.imu) == len(drive.imu)
    assert sum(len(block.rows) for block in read.aids["wheel"]) == len(wheel)
