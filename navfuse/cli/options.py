"""Options that several commands share."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from navfuse.config import Config

Gps = Annotated[str | None, typer.Option("--gps", metavar="SOURCE", help="Where the fixes come from.")]
Imu = Annotated[str | None, typer.Option("--imu", metavar="SOURCE", help="Where the IMU samples come from.")]
Wheel = Annotated[
    str | None,
    typer.Option("--wheel", metavar="SOURCE", help="Where the wheel speed comes from. Live, obd:PORT asks an ELM327."),
]
Mag = Annotated[str | None, typer.Option("--mag", metavar="SOURCE", help="Where the compass readings come from.")]
Baro = Annotated[str | None, typer.Option("--baro", metavar="SOURCE", help="Where the air's pressure comes from.")]

_PROTOCOL = "The protocol, in place of finding it: a name, or module:Class for your own decoder."
GpsProtocol = Annotated[str | None, typer.Option("--gps-protocol", metavar="NAME", help=_PROTOCOL)]
ImuProtocol = Annotated[str | None, typer.Option("--imu-protocol", metavar="NAME", help=_PROTOCOL)]

Vehicle = Annotated[str | None, typer.Option("--vehicle", metavar="car|free", help="How it moves.  [default: car]")]
Filter = Annotated[str | None, typer.Option("--filter", metavar="ekf|kf|ins", help="Which filter.  [default: ekf]")]
Rate = Annotated[float | None, typer.Option("--rate", metavar="HZ", help="Rows per second.  [default: 10]")]
ConfigFile = Annotated[Path | None, typer.Option("--config", metavar="FILE.toml", help="Settings; flags win over it.")]
StateFile = Annotated[
    Path | None, typer.Option("--state", metavar="FILE", help="Start from what was learnt before, and save it again.")
]


def settings(
    file: Path | None, vehicle: str | None, filter: str | None, rate: float | None, base: Config | None = None
) -> Config:
    """The flags over the file, or over `base` (a recording's settings) where there is no file."""
    config = Config.load(file) if file else base or Config()
    flags = {"vehicle": vehicle, "filter": filter, "rate": rate}
    return replace(config, **{name: value for name, value in flags.items() if value is not None})  # type: ignore[arg-type]
