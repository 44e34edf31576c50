"""`navfuse devices`."""

import sys
from typing import Annotated

import typer


def devices(
    ports: Annotated[
        list[str] | None, typer.Argument(metavar="PORT", help="Look at these in place of every serial port.")
    ] = None,
) -> None:
    """List the ports, and what speaks on each. It sends nothing to a serial port.

    For an I2C bus, such as i2c:1, it lists the IMUs, compasses and barometers.

    Example: navfuse devices
    """
    from navfuse.live.scan import chip_buses, serial_ports, suggest, survey
    from navfuse.output.text import printable

    sources = ports or serial_ports()
    if not all(source.startswith("i2c:") for source in sources):
        print("listening, for up to half a minute...", file=sys.stderr)
    elif not sources:
        print("no serial port: plug a device in, or switch the UART on in raspi-config", file=sys.stderr)
    found = survey(sources)
    rows = [(port.source, port.text) for port in found]
    if not ports:
        rows += [(bus, f"not probed; `navfuse devices {bus}` lists the chips there") for bus in chip_buses()]
    width = max((len(source) for source, _ in rows), default=0)
    for source, text in rows:
        print(printable(f"{source:{width}}  {text}"))
    if command := suggest(found):
        print(f"\n{printable(command)}")
