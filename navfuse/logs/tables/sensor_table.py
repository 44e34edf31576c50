"""A table of sensor readings, of fixes, or of both."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from navfuse.logs.log import UNTIMED_HZ, ClockColumns, Context, Kind, Log, Stream, numbered
from navfuse.logs.tables import wheels
from navfuse.logs.tables.fix_table import FixTable
from navfuse.logs.tables.guess import gravity_columns, guess_imu, reading_columns
from navfuse.logs.tables.parts import Part, Parts
from navfuse.logs.tables.table import Table
from navfuse.logs.tables.times import TableClock, find_clock, unreadable_clock
from navfuse.logs.units.sensors import feels_gravity
from navfuse_drivers.column_names import Column, find_columns, parse_name
from navfuse_drivers.errors import InputError
from navfuse_drivers.kinds import AIDS, KINDS
from navfuse_drivers.pressure import looks_like_pressure
from navfuse_drivers.protocols import make_decoder
from navfuse_drivers.samples import Array, GnssFix

_UNIT_ROLES = {"accel": "ax", "gyro": "gx", **{kind: KINDS[kind].columns[1] for kind in AIDS}}
_GRAVITY = ("wx", "wy", "wz")


class TableLog(Log):
    """`role` is what the user said that the file holds: only then is a bare column or three taken to be that."""

    def __init__(self, table: Table, context: Context, role: str | None = None) -> None:
        self.name, self.table, self._context, self._role = table.name, table, context, role
        self._fixes = None if table.has_sentences else FixTable.find(table, context, role == "fixes")
        self.has_fixes = self._fixes is not None
        if self._names and (role == "imu" or "ax" in find_columns(self._names)):
            clock = self._clock("imu", self._names)
            if clock and clock.unit_s:
                context.counters.setdefault(self._names[clock.columns[0]], clock.unit_s)

    def progress(self) -> float:
        return self.table.source.fraction_read

    def fixes(self) -> Iterator[GnssFix]:
        return self._fixes.read(self._has_readings) if self._fixes else iter(())

    def offset_s(self, clock: ClockColumns) -> float | None:
        return self._fixes.offset_s(clock) if self._fixes else None

    def unused(self) -> dict[Kind, str]:
        found = find_columns(self.table.names)
        named = {kind: KINDS[kind].columns[1] for kind in AIDS if kind != "wheel"}  # a speed here is the GPS's
        return {kind: self.table.names[found[role].position] for kind, role in named.items() if role in found}

    @cached_property
    def _has_readings(self) -> bool:
        """Whether its rows come at the rate of an IMU rather than that of the fixes."""
        return "ax" in find_columns(self._names) or (not self._names and bool(self._guess(self._clock("imu", ()))))

    def modes(self) -> Iterator[tuple[float, str]]:
        return self._fixes.modes() if self._fixes else iter(())

    def lack(self, wanted: str) -> str:
        names = ", ".join(name[:30] for name in self.table.names[:12])
        found = f"its columns are {names}" if names else f"it has {self.table.width} columns and no header"
        if wanted == "fixes":
            return f"{found}. Name them with --assume gps-columns=time,lat,lon,alt (- skips a column)"
        if wanted != "imu":
            return f"{found}. Give it the header {','.join(KINDS[wanted].columns)}"
        if missing := [role for role in KINDS["imu"].columns[1:] if role not in find_columns(self.table.names)]:
            found += f", and none is known as {', '.join(missing)}" * (len(missing) < 6)
        return f"{found}. Name them with --assume columns=time,ax,ay,az,gx,gy,gz (- skips a column)"

    def stream(self, kind: Kind) -> Stream | None:
        table, hints = self.table, self._context.hints
        names = self._names if kind == "imu" or self._role == "imu" else table.names
        table.near = self._context.near
        rate = hints.rate if kind == "imu" else None
        clock = self._clock(kind, names)
        found = find_columns(names)
        columns = self._axle(kind, found) or self._named(kind, found) or self._guessed(kind, found, clock)
        if columns is None:
            if kind == "imu" != self._role:
                self._warn_of_unused(found, clock)
            return None
        if kind == "imu" and clock and _take_turns(table.sample[:, columns]):
            parts = [
                Part(letter, label, table, columns[at : at + 3], found[letter + "x"].unit)
                for letter, label, at in (("a", "the acceleration", 0), ("g", "the gyro", 3))
            ]
            return Parts(self.name, parts, self._context).stream(kind)
        if clock is None and kind != "imu":
            raise InputError(
                f"{self.name}: {unreadable_clock(table, names) or 'has no column of times; name one `time`'}"
            )
        if clock and clock.meaning and not rate:
            self._context.note(f"{self.name}: {clock.meaning}")
        adds_up = kind == "wheel" and bool(names) and wheels.is_distance(names[columns[0]], table.sample[:, columns[0]])
        if kind == "wheel" and (adds_up or len(columns) == 2):
            source = " and ".join(names[at] for at in columns)
            self._context.note(f"{self.name}: the speed is the {'rate' if adds_up else 'mean'} of {source}")

        def read() -> Iterator[Array]:
            options: dict[str, Any] = {"on_sentence": _fix_times()} if table.has_sentences else {}
            if clock and not rate:
                blocks = clock.read(table, columns, **options)
            else:
                blocks = numbered(table.blocks([columns[0], *columns], **options), rate or UNTIMED_HZ)
            if kind == "wheel":
                blocks = wheels.mean_of(blocks, len(columns))
                blocks = wheels.speeds(blocks) if adds_up else blocks
            yield from map(_with_gravity, blocks) if len(columns) == 9 else blocks
            self._context.warn(*table.warnings)

        units = {what: found[role].unit for what, role in _UNIT_ROLES.items() if role in found}
        if rate or not clock:
            untimed = f"has no times, since {cause}" if (cause := unreadable_clock(table, names)) else Stream.untimed
            stream = Stream(kind, self.name, read, units, tied=table.has_sentences, untimed=untimed)
            return stream if rate else replace(stream, tick="none")
        shared = ClockColumns(tuple(names[at] for at in clock.columns), clock.seconds) if names else None
        tick = "guessed" if clock.guessed else "known"
        return Stream(kind, self.name, read, units, tick, clock.period_s, table.has_sentences, shared)  # type: ignore[arg-type]

    def _clock(self, kind: Kind, names: Sequence[str]) -> TableClock | None:
        unit_s = self._context.hints.time
        return find_clock(self.table, names, unit_s=unit_s, longest_step_s=KINDS[kind].longest_step_s)

    def _free(self, clock: TableClock | None) -> list[int]:
        """The columns of readings that neither the clock nor the fixes account for."""
        taken = [*(clock.columns if clock else ()), *(self._fixes.columns if self._fixes else ())]
        return reading_columns(self.table.sample, taken)

    def _guess(self, clock: TableClock | None) -> list[int] | None:
        """Unless the user gave it as an IMU, columns beside fixes or under other names must be plainly alive."""
        columns = guess_imu(self.table.sample, self._free(clock))
        if columns and self._role != "imu" and (self.has_fixes or self.table.has_sentences or self._names):
            readings = self.table.sample[:, columns]
            is_alive = len(readings) > 20 and np.median((np.diff(readings, axis=0) != 0).mean(axis=0)) > 0.3
            return columns if is_alive and feels_gravity(readings[:, :3]) and (readings < 0).any() else None
        return columns

    def _order(self, columns: list[int], clock: TableClock | None) -> str:
        roles = dict(zip(columns, KINDS["imu"].columns[1:], strict=True))
        roles |= dict.fromkeys(clock.columns if clock else (), "time")
        return ",".join(roles.get(at, "-") for at in range(self.table.width))

    def _warn_of_unused(self, found: dict[str, Column], clock: TableClock | None) -> None:
        """Columns beside the fixes that look like an IMU are never passed over in silence."""
        if not self.has_fixes and not self.table.has_sentences:
            return
        named = [found[role].position for role in KINDS["imu"].columns[1:] if role in found]
        guessed = self._guess(clock)
        if not (
            columns := guessed or (named if len(named) > 1 else gravity_columns(self.table.sample, self._free(clock)))
        ):
            return
        labels = ", ".join((self._names[at][:30] if self._names else "") or f"column {at + 1}" for at in columns)
        order = self._order(guessed, clock) if guessed else "time,ax,ay,az,gx,gy,gz (- skips a column)"
        self._context.warn(
            f"{self.name}: {labels} look like an IMU's readings, but are not used, since an accelerometer and a gyro "
            f"with three axes each are not both known by name. If it has both, give --assume columns={order}"
        )

    @cached_property
    def _names(self) -> Sequence[str]:
        names = None if self._role in self._context.without_imu else self._context.hints.columns
        return self.table.renamed(names, "--assume columns")

    def _axle(self, kind: Kind, found: dict[str, Column]) -> list[int]:
        """The columns of two wheels, unless they are unnamed readings beside a named speed."""
        pair = wheels.left_and_right(self.table.names) if kind == "wheel" == self._role else []
        names = [parse_name(self.table.names[at]) for at in pair]
        return pair if "speed" not in found or all(name.role == "speed" for name in names) else []

    def _named(self, kind: Kind, found: dict[str, Column]) -> list[int] | None:
        roles = KINDS[kind].columns[1:]
        if kind == "mag" == self._role and "mx" not in found:
            roles = ("x", "y", "z")
        if not found.keys() >= set(roles) or (kind == "wheel" != self._role and "lat" in found):
            return None
        columns = [found[role].position for role in roles]
        if kind == "imu" and found.keys() >= set(_GRAVITY) and not feels_gravity(self.table.sample[:, columns[:3]]):
            self._context.note(f"{self.name}: its acceleration lacks gravity, so its gravity columns are added to it")
            columns += [found[role].position for role in _GRAVITY]
        return columns

    def _guessed(self, kind: Kind, found: dict[str, Column], clock: TableClock | None) -> list[int] | None:
        if (self.has_fixes and (kind != "imu" or self._names)) or found.keys() & {"ax", "gx", "mx", "speed"}:
            return None
        free = self._free(clock)
        if kind == "wheel" == self._role and not free:  # a distance rises as a clock does
            names, sample = self.table.names, self.table.sample
            free = [at for at, name in enumerate(names) if wheels.is_distance(name, sample[:, at])]
        if kind == "baro" == self._role:
            likely = [at for at in free if looks_like_pressure(float(np.nanmedian(self.table.sample[:, at])))]
            named = [column.position for role, column in found.items() if role != "x"]  # a height may look like hPa
            free = [at for at in likely if at not in named] or ([] if any(self.table.names) else free)
        if kind != "imu":
            return free if kind == self._role and len(free) == len(KINDS[kind].columns) - 1 else None
        if columns := self._guess(clock):
            self._context.note(f"{self.name}: by their values, the columns are {self._order(columns, clock)}")
        return columns


def _take_turns(readings: Array) -> bool:
    """Whether the accelerometer and the gyro have rows of their own, with the other's cells empty."""
    accel, gyro = np.isfinite(readings[:, :3]).all(axis=1), np.isfinite(readings[:, 3:6]).all(axis=1)
    return bool(np.sum(accel & gyro) < 0.5 * min(accel.sum(), gyro.sum()))


def _with_gravity(rows: Array) -> Array:
    rows[:, 1:4] += rows[:, 7:10]
    return np.delete(rows, [7, 8, 9], axis=1)


def _fix_times() -> Callable[[str], float]:
    """Takes NMEA lines in turn, and gives the time of the fix that each completes, or NaN."""
    decoder = make_decoder("nmea")
    return lambda line: max((fix.time for fix in decoder.feed(line.encode() + b"\n")), default=math.nan)
