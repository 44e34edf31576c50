"""`navfuse hil`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from navfuse.cli.simulate import SCENARIO_HELP, Seed
from navfuse_drivers.errors import InputError

COMMAND_HELP = (
    "After --, the program to test. {gps}, {imu}, {wheel}, {obd}, {mag}, {baro} and {out} become pseudo-terminals."
)
IMU_PROTOCOLS = "text, witmotion, witmotion-ble, xsens, vectornav, vectornav-binary or ubx-esf."


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def hil(
    command: Annotated[list[str] | None, typer.Argument(metavar="-- COMMAND", help=COMMAND_HELP)] = None,
    scenario: Annotated[str | None, _option("SCENARIO", SCENARIO_HELP, "--scenario")] = None,
    seed: Seed = 0,
    drive: Annotated[
        Path | None, _option("DIR", "Play this folder of gps.nmea, imu.csv and truth.csv instead.")
    ] = None,
    outage: Annotated[list[str] | None, _option("START:LENGTH", "Withhold a drive's fixes. May be repeated.")] = None,
    span: Annotated[str | None, _option("START:LENGTH", "Play only these seconds of a drive.")] = None,
    limit: Annotated[list[str] | None, _option("KEY=VALUE", "Change a limit, as course=10. May be repeated.")] = None,
    gps_port: Annotated[str | None, _option("PORT", "A real port that leads to the device's GPS input.")] = None,
    imu_port: Annotated[str | None, _option("PORT", "A real port that leads to its IMU input.")] = None,
    out_port: Annotated[str | None, _option("PORT", "Where its NMEA comes in.  [default: the GPS port]")] = None,
    gps_protocol: Annotated[str, _option("NAME", "nmea or ubx.")] = "nmea",
    imu_protocol: Annotated[str, _option("NAME", IMU_PROTOCOLS)] = "text",
    gps_baud: Annotated[int, _option("BAUD", "The rate of the GPS line.")] = 115200,
    imu_baud: Annotated[int, _option("BAUD", "The rate of the IMU line.")] = 115200,
    out_baud: Annotated[int, _option("BAUD", "The rate of an output port of its own.")] = 115200,
    wait: Annotated[float, _option("SECONDS", "The longest wait for the device's first position.")] = 90,
    junit: Annotated[Path | None, _option("FILE.xml", "Also write the result as JUnit XML.")] = None,
    keep: Annotated[Path | None, _option("DIR", "Save the bytes both ways, the truth and a report here.")] = None,
    heading: Annotated[bool, typer.Option("--heading", help="Give the scenario's receiver a second antenna.")] = False,
    wheel_port: Annotated[str | None, _option("PORT", "A real port for the wheel speed, as text lines.")] = None,
    obd_port: Annotated[str | None, _option("PORT", "A real port on which the rig answers as an ELM327.")] = None,
    mag_port: Annotated[str | None, _option("PORT", "A real port for the compass.")] = None,
    baro_port: Annotated[str | None, _option("PORT", "A real port for the barometer.")] = None,
    aid_baud: Annotated[int, _option("BAUD", "The rate of the wheel, compass and barometer lines.")] = 115200,
) -> None:
    """Test a navigator over its serial ports.

    Exits 1 if it does not keep the limits.

    Example: navfuse hil --scenario short-tunnel -- navfuse run --gps {gps} --imu {imu} --nmea-out {out}
    """
    import signal

    from navfuse.hil.course import LOGS
    from navfuse.hil.rig import run_rig
    from navfuse.output.atomic import atomic_file, check_output
    from navfuse.output.text import printable
    from navfuse.sim.faults import AIDS

    if junit:
        if keep and junit.parent == keep and not keep.exists():
            keep.mkdir(parents=True)
        check_output(junit, [scenario, *(drive / name for name in (*LOGS, *(f"{aid}.csv" for aid in AIDS)) if drive)])
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that the ports are tidied away
    verdict = run_rig(
        scenario,
        command or (),
        seed=seed,
        drive=drive,
        outages=[_span("--outage", text) for text in outage or ()],
        span=None if span is None else _span("--span", span),
        limits=dict(map(_limit, limit or ())),
        gps_port=gps_port,
        imu_port=imu_port,
        out_port=out_port,
        gps_protocol=gps_protocol,
        imu_protocol=imu_protocol,
        gps_baud=gps_baud,
        imu_baud=imu_baud,
        out_baud=out_baud,
        wait=wait,
        keep=keep,
        heading=heading,
        wheel_port=wheel_port,
        obd_port=obd_port,
        mag_port=mag_port,
        baro_port=baro_port,
        aid_baud=aid_baud,
        say=lambda text: print(printable(text), file=sys.stderr),
    )
    print(verdict)
    if junit:
        with atomic_file(junit) as file:
            file.write(verdict.junit_xml())
    raise typer.Exit(0 if verdict.passed else 1)


def _span(flag: str, text: str) -> tuple[float, float]:
    from navfuse.evaluation.forced_outages import parse_outage

    try:
        return parse_outage(text)
    except InputError as error:
        raise InputError(str(error).replace("--outage", flag, 1)) from None


def _limit(text: str) -> tuple[str, float]:
    key, _, value = text.partition("=")
    try:
        return key.strip(), float(value)
    except ValueError:
        raise InputError(f"--limit {text}: give KEY=VALUE, such as drift=10") from None
