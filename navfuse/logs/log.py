"""What every kind of log offers: fixes and sensor streams that can be read any number of times."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Generic, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from navfuse.config import Config
from navfuse.logs.hints import Hints
from navfuse_drivers.kinds import KINDS
from navfuse_drivers.samples import Array, GnssFix

T = TypeVar("T")
Kind: TypeAlias = str  # a key of `KINDS`

SI = "SI"  # in place of a unit's name, where a protocol fixes the unit
UNTIMED_HZ = 100.0  # stands in until the rate of samples with no clock is known
CONTENTS = {"fixes": "GPS fixes", **{name: kind.contents for name, kind in KINDS.items()}}


@dataclass
class Context:
    """What the readers of one drive share. A file is read more than once, so each remark is kept once."""

    hints: Hints = field(default_factory=Hints)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    near: float | None = None  # a Unix time in the drive, which settles day/month against month/day
    with_estimates: bool = False  # to judge a track: what a receiver only estimated, or held, counts as a fix
    config: Config | None = None  # of the filter, once the drive is being read; it may turn the IMU's axes
    without_imu: set[str] = field(default_factory=set)  # the roles of files that `--assume columns` is not about
    counters: dict[str, float] = field(default_factory=dict)  # the IMU's clock: its column's name and its unit

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, *texts: str) -> None:
        self.warnings += [text for text in texts if text not in self.warnings]


class ClockColumns(NamedTuple):
    """A table's clock, so that the same can be looked for beside the fixes."""

    names: tuple[str, ...]
    seconds: Callable[[Array], Array]


@dataclass(frozen=True)
class Stream:
    """One sensor's rows as they were logged: seconds on its own clock, then its values in their own units."""

    kind: Kind
    name: str
    read: Callable[[], Iterator[Array]]
    units: Mapping[str, str | None]  # those that the log names, for "accel", "gyro" or the kind of an aid
    tick: Literal["known", "guessed", "none"] = "known"  # how sure the length of the clock's second is
    period_s: float | None = None  # a day or a week, for a clock that lacks the date
    tied: bool = False  # a last column holds the time of the fix that came just before the row, else NaN
    clock: ClockColumns | None = None
    untimed: str = "has no times"  # what to say of it where `tick` is "none"
    accel_sign: int = 1  # -1 where the writer is known to log the negative of the specific force
    loose_axes: bool = False  # such writers differ in the signs and the order of their axes


class Log:
    """A file, or several that belong together."""

    name: str
    has_fixes = False

    def fixes(self) -> Iterator[GnssFix]:
        return iter(())

    def modes(self) -> Iterator[tuple[float, str]]:
        """Of a track that names each row's mode, as navfuse's own do: the time and that word."""
        return iter(())

    def stream(self, kind: Kind) -> Stream | None:
        return None

    def progress(self) -> float:
        raise NotImplementedError

    def lack(self, wanted: str) -> str:
        """What to tell a user who expected this of the log."""
        return ""

    def offset_s(self, clock: ClockColumns) -> float | None:
        """The time of its fixes less the time on that clock, if it has that clock beside them."""
        return None

    def unused(self) -> dict[Kind, str]:
        """The aids that it holds, each with the name of its topic or file."""
        return {}

    def choices(self) -> set[str]:
        """What `--assume use=` may name."""
        return set()


class Bundle(Log):
    """Each thing comes from the first of the logs that has it."""

    def __init__(self, name: str, logs: Sequence[Log]) -> None:
        self.name, self._logs = name, logs
        self.has_fixes = any(log.has_fixes for log in logs)

    def fixes(self) -> Iterator[GnssFix]:
        return next((log.fixes() for log in self._logs if log.has_fixes), iter(()))

    def stream(self, kind: Kind) -> Stream | None:
        return next(filter(None, (log.stream(kind) for log in self._logs)), None)

    def progress(self) -> float:
        return next((log.progress() for log in self._logs if log.has_fixes), 0.0)

    def lack(self, wanted: str) -> str:
        return next(filter(None, (log.lack(wanted) for log in self._logs)), "")

    def modes(self) -> Iterator[tuple[float, str]]:
        return next((log.modes() for log in self._logs if log.has_fixes), iter(()))

    def offset_s(self, clock: ClockColumns) -> float | None:
        return next((log.offset_s(clock) for log in self._logs if log.has_fixes), None)

    def unused(self) -> dict[Kind, str]:
        return {kind: name for log in reversed(self._logs) for kind, name in log.unused().items()}

    def choices(self) -> set[str]:
        return {name for log in self._logs for name in log.choices()}


class Again(Generic[T]):
    """Reads from the start any number of times. The first `count` items, which are looked at often, are made once."""

    def __init__(self, read: Callable[[], Iterator[T]], count: int) -> None:
        self._read, self._count = read, count
        self._first: list[T] = []
        self._rest = [read()]

    def __iter__(self) -> Iterator[T]:
        for at in range(self._count):
            if at == len(self._first):
                self._first += islice(self._rest[0], 1)
            if at == len(self._first):
                return
            yield self._first[at]
        yield from self._rest.pop() if self._rest else islice(self._read(), self._count, None)


def numbered(blocks: Iterator[Array], rate_hz: float) -> Iterator[Array]:
    """Put the count of rows at this rate in the place of the time."""
    done = 0
    for rows in blocks:
        rows[:, 0] = np.arange(done, done + len(rows)) / rate_hz
        done += len(rows)
        yield rows


def counted(count: int, thing: str, things: str = "") -> str:
    return f"1 {thing}" if count == 1 else f"{count:,} {things or thing + 's'}"
