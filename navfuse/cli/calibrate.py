"""`navfuse calibrate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from navfuse.cli.hints import Assume
from navfuse.cli.options import ImuProtocol
from navfuse_drivers.errors import InputError

IMU_HELP = "A log or port of an IMU at rest, or set on each of its six faces. Logs may be repeated."
MAG_HELP = "A log or port of a compass that is turned every way, or driven in circles."


def calibrate(
    imu: Annotated[list[str] | None, typer.Option("--imu", metavar="SOURCE", help=IMU_HELP)] = None,
    mag: Annotated[str | None, typer.Option("--mag", metavar="SOURCE", help=MAG_HELP)] = None,
    out: Annotated[
        str, typer.Option("-o", "--out", metavar="FILE.toml", help="For --config. Its other settings are kept.")
    ] = "-",
    plot: Annotated[Path | None, typer.Option("--plot", metavar="FILE.png", help="Also draw the results.")] = None,
    seconds: Annotated[
        float, typer.Option("--seconds", metavar="S", min=1, max=6 * 3600, help="How long to listen to live ports.")
    ] = 90,
    assume: Assume = None,
    imu_protocol: ImuProtocol = None,
) -> None:
    """Measure the noise and errors of an IMU or a compass.

    It finds whatever the logs can show: the Allan deviation from a long rest, the accelerometer from six
    positions. navfuse also works without it.

    Example: navfuse calibrate --imu still.csv --imu faces.csv -o imu.toml --plot allan.png
    """
    from navfuse.commands.calibrate import calibration as run
    from navfuse.commands.calibrate import readings, settings
    from navfuse.commands.calibrate.plot import draw
    from navfuse.logs.hints import parse_hints
    from navfuse.output.atomic import atomic_file, check_output
    from navfuse.output.plots import check_plot, save_figure
    from navfuse_drivers.errors import import_extra

    imus = imu or []
    if not imus and not mag:
        raise InputError("nothing to calibrate: give --imu SOURCE, --mag SOURCE or both")
    if not seconds >= 1:
        raise InputError(f"--seconds {seconds}: must be a number")
    check_output(out, [*imus, mag])
    if plot:
        check_plot(plot, out, [*imus, mag])
    if imus:
        import_extra("allantools", "calibrate")  # now, not after hours of listening
    text = settings.earlier_text(out)
    result = run.calibrate(*readings.read(imus, mag, seconds, parse_hints(assume, None, imu_protocol), _say))
    for line in result.lines:
        _say(line)
    for warning in result.warnings:
        _say(warning, True)
    with atomic_file(out) as file:
        file.write(settings.updated(text, result.settings))
    if unused := [name for name, value in result.settings.items() if not settings.is_used(name, value)]:
        _say(f"{', '.join(unused)}: written as comments, being {settings.UNUSED}")
    if out != "-":
        _say(f"use the results with --config {out}")
    if plot and (figure := draw(result)):
        save_figure(figure, plot)
    elif plot:
        _say(f"{plot}: not drawn, because only the gyro's offset was measured", True)


def _say(text: str, warning: bool = False) -> None:
    from navfuse.output.text import printable

    print(("warning: " if warning else "") + printable(text), file=sys.stderr)
