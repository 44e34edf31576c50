"""The flag that settles what a file leaves ambiguous."""

from typing import Annotated

import typer

Assume = Annotated[
    list[str] | None,
    typer.Option(
        "--assume",
        metavar="KEY=VALUE",
        help="Settle what a file leaves ambiguous, such as gyro=deg/s; a refusal names the one it needs. "
        "Keys: accel, accel-sign, gyro, wheel, time, rate, offset, zone, dates, columns, gps-columns, use.",
    ),
]
