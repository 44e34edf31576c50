"""A logged drive: its files as streams of samples in SI units, on one clock."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from navfuse.config import Config
from navfuse.logs.clocks.fixes import Fixes, iso
from navfuse.logs.clocks.order import Ordered
from navfuse.logs.clocks.scales import is_dated
from navfuse.logs.clocks.sync import Sync
from navfuse.logs.decoded import Decoded
from navfuse.logs.formats.captures import as_named
from navfuse.logs.hints import Hints
from navfuse.logs.log import CONTENTS, UNTIMED_HZ, Context, Kind, Log
from navfuse.logs.opening import open_log
from navfuse.logs.units.sensors import find_scaling
from navfuse.logs.units.signs import put_right
from navfuse_drivers.column_names import find_columns
from navfuse_drivers.errors import InputError
from navfuse_drivers.kinds import AIDS, KINDS
from navfuse_drivers.samples import Array, Block, GnssFix

__all__ = ["Drive", "Hints", "open_drive"]

Location: TypeAlias = str | Path | None
FLAGS = {"fixes": "--gps", **{name: kind.flag for name, kind in KINDS.items()}}


@dataclass
class Drive:
    """Each stream can be read once. The notes say what was inferred; they and the warnings grow as it is read."""

    fixes: Iterator[GnssFix]
    sensors: dict[Kind, Iterator[Block]]  # every kind; one that was not given is empty
    paths: list[Path]
    notes: list[str]
    warnings: list[str]
    progress: Callable[[], float]
    _context: Context

    def expect(self, config: Config) -> None:
        """Say before reading how the filter will turn the IMU's axes, so that no sign is put right twice."""
        self._context.config = config

    @property
    def imu(self) -> Iterator[Block]:
        return self.sensors["imu"]

    @property
    def aids(self) -> dict[Kind, Iterator[Block]]:
        return {kind: self.sensors[kind] for kind in AIDS}


def open_drive(gps: Location, imu: Location = None, *, hints: Hints | None = None, **aids: Location) -> Drive:
    """Without `imu`, an IMU in the log of the fixes is used. Without fixes, each sensor keeps its own clock.

    `aids` are the logs of the other sensors, by their kind, such as `wheel`.
    """
    context = Context(hints or Hints())
    if unknown := aids.keys() - AIDS:
        raise TypeError(f"there is no kind of sensor called {min(unknown)}")
    imu = imu or (gps if "imu" in context.hints.protocols else None)
    named = {"fixes": gps, "imu": imu, **aids}
    given = {role: path for role in FLAGS if (path := named.get(role))}
    if imu or "ax" in find_columns(context.hints.columns or ()):
        context.without_imu = {role for role, path in given.items() if str(path) != str(imu or gps)}
    logs: dict[str, Log] = {}
    for role, path in given.items():
        # A pipe can be opened only once, and a known writer's log need not be decoded twice.
        twins = (log for other, log in logs.items() if str(given[other]) == str(path))
        same = next((log for log in twins if str(path) == "-" or isinstance(log, Decoded)), None)
        device = "gps" if role == "fixes" else "imu" if path == imu else role
        logs[role] = same or as_named(path, device, context) or open_log(path, context, role)
    check_choices(logs.values(), context)

    def lacks(role: str) -> InputError:
        return lacking(logs[role], role, [other for other in given if str(given[other]) != str(given[role])])

    fixes = None
    if "fixes" in logs:
        if not logs["fixes"].has_fixes:
            raise lacks("fixes")
        fixes = Fixes(logs["fixes"], context)
        context.near = None if fixes.lack_date else fixes.start
        _offer_aids(logs["fixes"], str(gps), given, context)
    streams = {}
    for kind in filter(logs.__contains__, KINDS):
        if (stream := logs[kind].stream(kind)) is None:
            raise lacks(kind)
        streams[kind] = stream
    if fixes and not imu and (own := logs["fixes"].stream("imu")):
        context.note(f"{own.name}: its IMU samples are used too")
        streams = {"imu": own, **streams}
    ordered = {kind: Ordered(stream, context) for kind, stream in streams.items()}
    if fixes and fixes.lack_date:
        date_fixes(fixes, context, ordered.get("imu"))
    elif fixes and fixes.start is not None:
        for rows in ordered.values():
            fixes.undo_rollover(rows.start, rows.stream.name if rows.stream.name != fixes.name else "its other clock")

    blocks: dict[Kind, Iterator[Block]] = {kind: iter(()) for kind in KINDS}
    leader = None
    for kind, rows in ordered.items():
        if fixes and fixes.start is not None:
            sync = Sync(rows, fixes, context, leader)
            leader = sync if kind == "imu" else leader
            blocks[kind] = _blocks(kind, _in_si(rows, sync.blocks(), context, fixes, sync))
        else:
            blocks[kind] = _blocks(kind, on_own_clock(rows, context))
    progress = next((logs[role].progress for role in ("imu", *logs) if role in logs), lambda: 1.0)
    paths = [file for path in map(Path, given.values()) for file in (path, *(path.glob("*") if path.is_dir() else ()))]
    return Drive(iter(fixes or ()), blocks, paths, context.notes, context.warnings, progress, context)


def lacking(log: Log, wanted: str, others: Collection[str] = ()) -> InputError:
    """Say what a log holds instead of what it was given as. `others` is what other files were given as."""
    try:
        held = "fixes" if log.has_fixes else next((kind for kind in KINDS if log.stream(kind)), None)
    except InputError:
        held = None
    advice = [f"it holds {CONTENTS[held]}"] if held else []
    if held and held in others:
        advice = [f"{advice[0]}. Are {FLAGS[wanted]} and {FLAGS[held]} swapped?"]
    elif lack := log.lack(wanted):
        advice.append(lack)
    if wanted == "fixes" and held == "imu" and not others:
        advice[-1] += ". If the fixes are in another file, give that with --gps and this one with --imu"
    return InputError(f"{log.name}: no {CONTENTS[wanted]} are found in it" + f": {'; '.join(advice)}" * bool(advice))


def check_choices(logs: Iterable[Log], context: Context) -> None:
    choices = {name for log in logs for name in log.choices()}
    if unknown := set(context.hints.use) - choices:
        offered = f"choose among {', '.join(sorted(choices)[:40])}" if choices else "this log has none to choose among"
        raise InputError(f"--assume use={min(unknown)}: there is no such topic or sensor; {offered}")


def _offer_aids(log: Log, path: str, given: Collection[str], context: Context) -> None:
    """An aid is used only when it is asked for, since a bad one does harm."""
    for kind, name in log.unused().items():
        if kind not in given:
            file = Path(path, name) if Path(path).is_dir() and Path(path, name[:200]).is_file() else path
            context.note(f"{log.name}: also has {CONTENTS[kind]} ({name[:80]}); add {FLAGS[kind]} {file} to use them")


def date_fixes(fixes: Fixes, context: Context, imu: Ordered | None = None) -> None:
    """For fixes that never get a date."""
    if imu and is_dated(imu.start):
        fixes.take_date(imu.start)
        context.warn(f"{fixes.name}: has no date, so it takes the IMU's, {iso(imu.start)[:10]}")
    else:
        context.warn(f"{fixes.name}: has no date, so its times count from 1970-01-01")


def on_own_clock(rows: Ordered, context: Context, fixes: Fixes | None = None) -> Iterator[Array]:
    """A sensor's rows in SI units. Fixes of the same drive show its units and signs, but do not move its times."""
    if rows.stream.tick == "none":
        advice = "; --assume rate=HZ gives the true rate" * (rows.stream.kind == "imu")
        context.warn(f"{rows.stream.name}: {rows.stream.untimed}, so its rows are counted at {UNTIMED_HZ:g} Hz{advice}")
    sync = None
    if fixes and fixes.start is not None and KINDS[rows.stream.kind].shows_motion:
        with suppress(InputError):
            sync = Sync(rows, fixes, Context(context.hints))
    return _in_si(rows, _rising(rows, context), context, fixes, sync)


def _in_si(
    rows: Ordered, blocks: Iterator[Array], context: Context, fixes: Fixes | None, sync: Sync | None
) -> Iterator[Array]:
    scaling = find_scaling(rows, context, sync.scale, sync.second_s) if sync else find_scaling(rows, context)
    if rows.stream.kind != "imu":
        return scaling.apply(blocks)
    if not fixes or not sync:
        return put_right(scaling.apply(blocks), rows.stream, context)
    return put_right(scaling.apply(blocks), rows.stream, context, fixes, lambda: scaling.apply(sync.blocks()))


def _rising(rows: Ordered, context: Context) -> Iterator[Array]:
    last, added_s = -math.inf, context.hints.offset or 0.0
    for _, block in rows:
        if block[0, 0] + added_s <= last:
            added_s = last + rows.step_s - block[0, 0]
            context.warn(f"{rows.stream.name}: its clock restarts or steps back; the later rows are made to follow on")
        last = block[-1, 0] + added_s
        yield np.column_stack([block[:, 0] + added_s, block[:, 1:]])


def _blocks(kind: Kind, blocks: Iterator[Array]) -> Iterator[Block]:
    return (Block(kind, rows) for rows in blocks)
