"""`navfuse convert`."""

import sys
from contextlib import suppress
from typing import Annotated

import typer

from navfuse.cli.hints import Assume
from navfuse.cli.options import GpsProtocol, ImuProtocol


def convert(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A log, a recording or a phone's export; or -.")],
    out: Annotated[
        str,
        typer.Option("-o", "--out", metavar="OUT", help=".csv or -; for fixes also any track format, such as .gpx."),
    ],
    kind: Annotated[
        str | None,
        typer.Option("--kind", metavar="fixes|imu|wheel|mag|baro", help="What to write of a file that holds several."),
    ] = None,
    assume: Assume = None,
    gps_protocol: GpsProtocol = None,
    imu_protocol: ImuProtocol = None,
) -> None:
    """Write one sensor of a log as a clean file in SI units.

    Nothing is filtered.

    Example: navfuse convert receiver.ubx -o fixes.csv
    """
    from navfuse.commands import convert as converting
    from navfuse.logs.hints import parse_hints
    from navfuse.logs.log import Context
    from navfuse.output.text import printable

    context = Context(parse_hints(assume, gps_protocol, imu_protocol))
    with suppress(BrokenPipeError):
        written = converting.convert(file, out, kind, context)
        for text in (*context.notes, *(f"warning: {text}" for text in context.warnings), f"wrote {written}"):
            print(printable(text), file=sys.stderr)
