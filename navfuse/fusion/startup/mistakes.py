"""Names the usual mistakes in what is fed: a wrong unit, or a clock that is further off than the aligner searches."""

import math
from collections import deque
from functools import partial

import numpy as np

from navfuse.fusion.inputs.buffers import KEEP_S, Sensors
from navfuse.fusion.inputs.entries import Entry
from navfuse.fusion.inputs.screening import Say
from navfuse.fusion.startup.aligner import velocities_of
from navfuse_drivers.samples import Array, GnssFix

GRAVITY = 9.81
FIRST_LOOK_S, LOOK_EVERY_S, LONGEST_WAIT_S = 0.8, 3.0, 60.0
FIX_SPACING_S = 0.9
ACCEL_UNITS = {"g": 1.0, "ft/s2": 32.2, "mg or cm/s2": 990.0}  # what gravity reads in each
WHEEL_UNITS = {"km/h": 3.6, "mph or knots": 2.1, "cm/s": 100.0}
SAME_UNIT = 1.2
MOST_BIAS_RPS = 0.35  # 20 deg/s
SHIFTS_S = np.arange(-40, 40.1, 0.25)  # GPS time taken for UTC is 18 s off, and TAI 37 s
NEAR_SHIFTS_S = SHIFTS_S[abs(SHIFTS_S) <= 3]
TURNING_MPS, PARKED_MPS = 2.0, 0.3
SOME_TURN, MUCH_TURN = math.radians(30), math.radians(100)
BEND_RPS = math.radians(4)
GOOD_FIT, POOR_FIT = 0.9, 0.5  # the share of the turns that the gyro explains
PROVEN_S = 90.0  # no INS keeps up with the fixes for so long in the wrong unit or on the wrong clock
HPA_BELOW = 1200.0
UNUSABLE_TO_WARN = 5


class Mistakes:
    """The IMU must not be used while `imu_faults` holds any."""

    def __init__(self, sensors: Sensors, say: Say) -> None:
        self.imu_faults: set[str] = set()
        self._sensors, self._say = sensors, say
        self._said: set[str] = set()
        self._entries: deque[Entry] = deque()
        self._next_imu_look = self._next_fix_look = -math.inf
        self._gyro_is_sound = self._wheel_is_sound = False
        self._unusable = 0
        self._wait_s = LOOK_EVERY_S

    def look_at_imu(self, offset_s: float) -> None:
        """Until gravity has once read right. A free fall later on is no fault."""
        rows = self._sensors.imu.rows
        if rows[-1, 0] < self._next_imu_look or rows[-1, 0] - rows[0, 0] < FIRST_LOOK_S:
            return
        time = float(rows[-1, 0])
        force = float(np.median(np.linalg.norm(self._sensors.imu.between(time - LOOK_EVERY_S, time)[:, 1:4], axis=1)))
        if 0.4 * GRAVITY < force < 2.5 * GRAVITY:
            self._next_imu_look = math.inf
            self.imu_faults.discard("accel")
            return
        self._next_imu_look = time + LOOK_EVERY_S
        if unit := _unit(force, ACCEL_UNITS):
            cause = f"it seems to be in {unit}, and must be in m/s2"
        else:
            cause = "it must be in m/s2, with gravity left in"
        text = f"the acceleration reads {force:.3g} where gravity is {GRAVITY}: {cause}"
        self._blame_imu("accel", time - offset_s, "wrong-unit", text)

    def look_at_fix(self, entry: Entry, offset_s: float, untroubled_s: float) -> None:
        self._unusable, time, entries = 0, entry.seen.time, self._entries
        if entries and time - entries[-1].seen.time < FIX_SPACING_S:
            return
        entries.append(entry)
        while entries[0].seen.time < time - KEEP_S:
            entries.popleft()
        if time < self._next_fix_look:
            return
        self._next_fix_look = time + self._wait_s
        self._look_at_baro(time, entry.seen.position[2])
        if not self._wheel_is_sound and len(self._sensors.wheel.rows):
            self._look_at_wheel(time, offset_s)
        if not self._gyro_is_sound and untroubled_s < PROVEN_S and len(self._sensors.imu.rows):
            self._look_at_rest(time, offset_s)
            self._look_at_turns(time, offset_s)

    def note_unusable(self, fix: GnssFix) -> None:
        self._unusable += math.isfinite(fix.time + fix.lat + fix.lon)
        if self._unusable == UNUSABLE_TO_WARN:
            text = f"fixes need Unix seconds and degrees, but have time {fix.time:g}, lat {fix.lat:g}, lon {fix.lon:g}"
            self._warn("fix", fix.time, "wrong-unit", text)

    def _look_at_rest(self, time: float, offset_s: float) -> None:
        """In deg/s, even the bias looks like a fast tumble, which the accelerometer would show."""
        speeds = [math.hypot(*one.seen.velocity_n[:2]) for one in self._entries if one.seen.time > time - LOOK_EVERY_S]
        rows = self._sensors.imu.between(time + offset_s - LOOK_EVERY_S, time + offset_s)
        if len(rows) < 10 or not all(speed < PARKED_MPS for speed in speeds):
            return
        force, rate = rows[:, 1:4].mean(axis=0), rows[:, 4:].mean(axis=0)
        size = float(np.linalg.norm(force))
        tumble = np.linalg.norm(np.cross(rate, force)) / max(size, 1e-9)
        if tumble > MOST_BIAS_RPS and rows[:, 1:4].std(axis=0).max() < 0.03 * size:
            text = f"the gyro reads {np.linalg.norm(rate):.2g} at rest: it seems to be in deg/s, and must be in rad/s"
            self._warn("gyro at rest", time, "wrong-unit", f"{text}, or else its bias needs the setting gyro_offset")

    def _look_at_turns(self, time: float, offset_s: float) -> None:
        velocities, imu = velocities_of(self._entries), self._sensors.imu.between(time + offset_s - KEEP_S, math.inf)
        times, velocity = velocities[:, 1] + offset_s, velocities[:, 2] + 1j * velocities[:, 3]
        clear = abs(velocity) > np.maximum(TURNING_MPS, 8 * velocities[:, 5])
        pairs = np.flatnonzero(clear[1:] & clear[:-1] & (np.diff(times) < 2.5))
        turns = np.angle(velocity[pairs + 1] * velocity[pairs].conj())
        if len(pairs) < 8 or len(imu) < 20 or np.ptp(np.cumsum(turns)) < SOME_TURN:
            return
        fits_at = partial(_fits, imu, times[pairs], times[pairs + 1], turns)
        fits, scales = fits_at(NEAR_SHIFTS_S)
        fit, scale = fits.max(), abs(scales[fits.argmax()])
        self._wait_s = min(LONGEST_WAIT_S, 1.1 * self._wait_s)  # a mistake shows early; poor data may never tell
        has_bend = np.ptp(turns / (times[pairs + 1] - times[pairs])) > BEND_RPS
        if has_bend and fit > POOR_FIT and 35 < scale < 80:
            text = f"the gyro reads {scale:.0f} times the turns of the fixes: it is in deg/s, not rad/s"
            self._blame_imu("gyro", time, "wrong-unit", text)
        elif abs(turns).sum() < MUCH_TURN:
            return
        elif fit > GOOD_FIT and abs(scale / math.radians(1) - 1) < 0.2:
            text = f"the gyro reads {scale:.3f} times the turns of the fixes: it was put into rad/s twice"
            self._blame_imu("gyro", time, "wrong-unit", text)
        elif fit > POOR_FIT and 0.5 < scale < 2:
            self.imu_faults -= {"gyro", "clock"}
            self._gyro_is_sound = fit > GOOD_FIT and abs(turns).sum() > 2 * MUCH_TURN
        else:
            self._look_at_clock(*fits_at(SHIFTS_S), time, offset_s)

    def _look_at_clock(self, fits: Array, scales: Array, time: float, offset_s: float) -> None:
        fits = np.where(abs(scales - 1) < 0.15, fits, -1)
        if fits.max() > GOOD_FIT:
            apart_s = SHIFTS_S[fits.argmax()] + offset_s
            text = f"the IMU's clock is about {abs(apart_s):.0f} s {'ahead of' if apart_s > 0 else 'behind'} the fixes'"
            self._blame_imu("clock", time, "imu-clock", f"{text}, as their turns show, and must be within 2 s")

    def _look_at_wheel(self, time: float, offset_s: float) -> None:
        velocities, wheel = velocities_of(self._entries), self._sensors.wheel.rows
        speeds = np.hypot(velocities[:, 2], velocities[:, 3])
        readings = np.interp(velocities[:, 1] + offset_s, wheel[:, 0], abs(wheel[:, 1]), left=0, right=0)
        if (both := (speeds > TURNING_MPS) & (readings > 0)).sum() >= 10:
            low, ratio, high = np.percentile(readings[both] / speeds[both], [25, 50, 75])
            self._wheel_is_sound = bool(1 / SAME_UNIT < ratio < SAME_UNIT)
            if high < SAME_UNIT * low and (unit := _unit(ratio, WHEEL_UNITS)):
                text = f"the wheel speed reads {ratio:.3g} times the fixes': it seems to be in {unit}, not m/s"
                self._warn("wheel", time, "wrong-unit", text)

    def _look_at_baro(self, time: float, height_m: float) -> None:
        rows = self._sensors.baro.rows
        if len(rows) and rows[-1, 1] < HPA_BELOW and height_m < 15_000:
            self._warn("baro", time, "wrong-unit", f"the pressure reads {rows[-1, 1]:.0f}: it is in hPa, not pascals")

    def _blame_imu(self, topic: str, time: float, kind: str, text: str) -> None:
        self.imu_faults.add(topic)
        self._warn(topic, time, kind, f"{text}; the IMU is set aside")

    def _warn(self, topic: str, time: float, kind: str, text: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            self._say(time, kind, text)


def _unit(value: float, units: dict[str, float]) -> str | None:
    return next((name for name, size in units.items() if size / SAME_UNIT < value < size * SAME_UNIT), None)


def _fits(imu: Array, starts: Array, ends: Array, turns: Array, shifts_s: Array) -> tuple[Array, Array]:
    """For each shift of the clock: the share of these turns that the gyro explains, and its scale against them."""
    down = -imu[:, 1:4].mean(axis=0)
    yaw = np.cumsum(imu[:, 4:] @ down / max(np.linalg.norm(down), 1e-9) * np.gradient(imu[:, 0]))
    felt = np.subtract(*(np.interp(at + shifts_s[:, None], imu[:, 0], yaw, np.nan, np.nan) for at in (ends, starts)))
    known, seconds = np.isfinite(felt), ends - starts
    felt, seen = (np.where(known, part / seconds, 0.0) for part in (felt, turns))
    count = known.sum(axis=1, keepdims=True).clip(1)
    felt, seen = ((part - part.sum(axis=1, keepdims=True) / count) * known for part in (felt, seen))  # less the bias
    shared, power = (felt * seen).sum(axis=1), (seen**2).sum(axis=1) + 1e-12
    felt_power = (felt**2).sum(axis=1) + 1e-12
    fits = np.where(power > 0.6 * np.var(turns / seconds) * len(turns), shared**2 / (power * felt_power), 0.0)
    return fits, np.sign(shared) * np.sqrt(felt_power / power)
