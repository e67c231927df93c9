"""Reword the library's messages for a person at a shell.

The library names an argument as a program would write it, in backticks: `spi_hz`, `loop=True` or
`link="sim"`. Here those become --spi-hz, --loop and --link sim.
"""

import re

_KEYWORD = re.compile(r"`(?P<name>[a-z][a-z_]*)(?:=(?P<value>[^`\n]+))?`")
_SAME_NAME = """
    artnet_port artnet_universe board brightness channel channel_offset clock_hz controller core
    ddp_offset ddp_port engine fit fps frames invert latency_ms link listen logic loop module_name
    off_at_exit only opc_port order part pins_from pixels programmer ram_bytes record sacn_port
    sacn_universe sample_rate seconds size spi_hz strands sync_universe timeout trace universe_size
    web_listen web_port xlights
"""
_FLAGS = {name: "--" + name.replace("_", "-") for name in _SAME_NAME.split()}
_FLAGS |= {"out": "--output", "target": "--for"}


def for_shell(message: str) -> str:
    """Return `message` with each of the library's keywords replaced by its flag."""

    def reword(match: re.Match[str]) -> str:
        if (flag := _FLAGS.get(match["name"])) is None:
            return match[0]
        if match["value"] in (None, "True"):
            return flag
        value = "off" if match["value"] == "None" else match["value"].strip('"')
        return f"{flag} {value}"

    return _KEYWORD.sub(reword, message)
