"""`navfuse replay`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from navfuse.cli.hints import Assume
from navfuse.cli.options import (
    Baro,
    ConfigFile,
    Filter,
    Gps,
    GpsProtocol,
    Imu,
    ImuProtocol,
    Mag,
    Rate,
    StateFile,
    Vehicle,
    Wheel,
    settings,
)

Recording = Annotated[
    str | None, typer.Argument(metavar="RECORDING", help="A file from `run --record`, or one log with fixes and IMU.")
]
Smooth = Annotated[
    bool, typer.Option("--smooth", help="Use later data too, so that the fixes after a tunnel correct it.")
]


def replay(
    out: Annotated[
        str,
        typer.Option(
            "-o", "--out", metavar="OUT", help="The track: .csv, .gpx, .kml, .geojson, .jsonl, .nmea, .mcap, -."
        ),
    ],
    recording: Recording = None,
    gps: Gps = None,
    imu: Imu = None,
    wheel: Wheel = None,
    mag: Mag = None,
    baro: Baro = None,
    assume: Assume = None,
    gps_protocol: GpsProtocol = None,
    imu_protocol: ImuProtocol = None,
    vehicle: Vehicle = None,
    filter: Filter = None,
    rate: Rate = None,
    config: ConfigFile = None,
    state: StateFile = None,
    smooth: Smooth = False,
    outage: Annotated[
        list[str] | None,
        typer.Option(
            "--outage", metavar="START:LENGTH", help="Withhold the fixes; seconds from the first fix. May be repeated."
        ),
    ] = None,
    speed: Annotated[
        float | None, typer.Option("--speed", metavar="X", help="Write the rows at X times real time.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option("--report", metavar="FILE.html", help="Also write a page that shows the drive.")
    ] = None,
    truth: Annotated[
        str | None, typer.Option("--truth", metavar="FILE", help="A reference track, to measure the errors against.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option("--at", metavar="TIMES", help="Write a row for each time in this table, such as those of photos."),
    ] = None,
    clock_offset: Annotated[
        float, typer.Option("--clock-offset", metavar="SECONDS", help="The clock of TIMES, minus UTC.")
    ] = 0.0,
) -> None:
    """Turn a logged drive into a fused track.

    Example: navfuse replay --gps gps.nmea --imu imu.csv -o track.csv --outage 120:60
    """
    import navfuse.commands.replay as replaying
    from navfuse.api.source import open_source
    from navfuse.evaluation.forced_outages import parse_outage
    from navfuse.logs.hints import parse_hints

    outages, hints = [parse_outage(text) for text in outage or ()], parse_hints(assume, gps_protocol, imu_protocol)
    source = open_source(recording, gps=gps, imu=imu, wheel=wheel, mag=mag, baro=baro, hints=hints)
    source.paths.extend([config] if config else [])
    with replaying.Console(bar=not (out == "-" and sys.stdout.isatty())) as console:
        outcome = replaying.replay(
            source,
            out,
            settings(config, vehicle, filter, rate, base=source.config),
            outages=outages,
            smooth=smooth,
            speed=speed,
            state=state,
            report=report,
            truth=truth,
            at=at,
            clock_offset_s=clock_offset,
            dates=hints.dates,
            listener=console,
        )
    if not outcome.cut_short:
        print(replaying.summarise(outcome), file=sys.stderr)
