"""`navfuse check`."""

import shutil
import sys
import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from navfuse.cli.hints import Assume
from navfuse.cli.options import Baro, ConfigFile, Gps, GpsProtocol, Imu, ImuProtocol, Mag, Vehicle, Wheel, settings
from navfuse.cli.replay import Recording

if TYPE_CHECKING:
    from navfuse.diagnosis.findings import Finding

COLOURS = {"ok": "green", "warning": "yellow", "error": "red"}
MARGIN = 9


def check(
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
    config: ConfigFile = None,
    seconds: Annotated[
        float, typer.Option("--seconds", metavar="S", min=1, max=3600, help="How long to listen to live ports.")
    ] = 10,
) -> None:
    """Say what is wrong with logs or live ports, and what to do.

    Exits 1 if the data would give a wrong track.

    Example: navfuse check --gps gps.nmea --imu imu.csv
    """
    from navfuse.api.source import listen_to, open_source
    from navfuse.commands import check as run
    from navfuse.diagnosis.findings import Finding, has_error
    from navfuse.logs.clocks.placing import NoMatch
    from navfuse.logs.hints import parse_hints
    from navfuse_drivers.ports import is_port

    hints = parse_hints(assume, gps_protocol, imu_protocol)
    chosen = settings(config, vehicle, None, None)
    named = {"gps": gps, "imu": imu, "wheel": wheel, "mag": mag, "baro": baro}
    inputs = {role: name for role, name in named.items() if name}
    try:
        if not recording and any(map(is_port, inputs.values())):
            _say(f"listening for {seconds:g} s")
            source = listen_to(inputs, seconds, hints)
        else:
            source = open_source(recording, hints=hints, **inputs)
        findings = run.check(source, settings(config, vehicle, None, None, source.config or chosen), _say)
    except NoMatch as error:
        findings = [
            Finding("error", "A sensor's log and the fixes do not go together: is it of another drive?", str(error))
        ]
    _show(findings)
    raise typer.Exit(1 if has_error(findings) else 0)


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _show(findings: "list[Finding]") -> None:
    from navfuse.diagnosis.coasting import POOR
    from navfuse.output.text import printable

    width = shutil.get_terminal_size().columns - MARGIN if sys.stdout.isatty() else 0
    for finding in sorted(findings, key=lambda finding: list(COLOURS).index(finding.level)):
        lines = [printable(text) for text in (finding.title, finding.advice) if text]
        if width > 30:
            lines = [line for text in lines for line in textwrap.wrap(text, width, break_on_hyphens=False)]
        label = typer.style(finding.level.ljust(MARGIN), fg=COLOURS[finding.level])
        typer.echo(label + f"\n{'':{MARGIN}}".join(lines))
    levels = {finding.level for finding in findings}
    if "error" in levels:
        typer.echo("\nThis data would give a wrong track.")
    elif any(finding.title.startswith(POOR) for finding in findings):
        typer.echo("\nThis data gives a track under open sky, but it will stray in tunnels.")
    else:
        typer.echo("\nNothing was found that would give a wrong track." if "warning" in levels else "\nAll is well.")
