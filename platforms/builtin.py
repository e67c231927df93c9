"""The built-in programmer. It does what iceprog does, through pyftdi."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress

from ..spec.usb import USB_FAILURES
from .flash import Outcome
from .ftdi_devices import FtdiName, find_device
from .ftdi_port import BUS, CRESET, SELECT, ConfigurationPort
from .spi_flash import PAGE_BYTES, SpiFlash
from .tools import ToolError

_log = logging.getLogger(__name__)

# These four are iceprog's.
_RESET_S = 0.25
_BOOT_S = 0.25
_SRAM_CLEAR_S = 0.002
_SRAM_START_CLOCKS = 49
_SRAM_PIECE_BYTES = 4096
# How many more times `_BOOT_S` is waited, while CDONE is low. Some boards cannot read that pin.
_BOOT_RETRIES = 3

INCOMPLETE = "the flash is incomplete, and the board will not start until it is flashed again"


class _Stopped(Exception):
    pass


class BuiltinProgrammer:
    """Programs one bitstream. `report` is called with each stage's name and the fraction done."""

    def __init__(
        self,
        name: FtdiName,
        bitstream: bytes,
        *,
        sram: bool,
        report: Callable[[str, float], object],
    ) -> None:
        self.incomplete = False  # the flash has been changed, and not yet read back
        self._name = name
        self._bitstream = bitstream
        self._sram = sram
        self._report = report
        self._stopping = threading.Event()

    def run(self, stopping: threading.Event) -> Outcome:
        """Program the board. Once `stopping` is set, finish one command and release the pins."""
        self._stopping = stopping
        with closing(ConfigurationPort(find_device(self._name))) as port:
            try:
                return self._load_sram(port) if self._sram else self._load_flash(port)
            except _Stopped:
                return Outcome(verified=False)
            except USB_FAILURES as error:
                raise self._failure(
                    f"the board was lost ({error}). Check its USB cable and plug it in again."
                ) from None
            except ToolError as error:
                raise self._failure(str(error)) from None

    def _load_sram(self, port: ConfigurationPort) -> Outcome:
        # An FPGA that leaves reset with chip select low waits to be sent a bitstream.
        port.pull_low(CRESET)
        port.pull_low(BUS | SELECT | CRESET)
        time.sleep(_SRAM_CLEAR_S)
        port.pull_low(BUS | SELECT)
        time.sleep(_SRAM_CLEAR_S)
        for _, piece in self._pieces("loading", _SRAM_PIECE_BYTES):
            port.send(piece)
        port.clock(_SRAM_START_CLOCKS)
        return Outcome(verified=False, cdone=port.cdone())

    def _load_flash(self, port: ConfigurationPort) -> Outcome:
        try:
            port.pull_low(CRESET)  # alone, since a running design may be driving the bus
            time.sleep(_RESET_S)
            port.pull_low(BUS | CRESET)
            self._program(SpiFlash(port, self._stop_if_asked))
        except BaseException:
            with suppress(*USB_FAILURES):
                _let_fpga_boot(port)  # the flash may still hold its earlier design
            raise
        _let_fpga_boot(port)
        for _ in range(_BOOT_RETRIES):
            if port.cdone() or self._stopping.is_set():
                break
            time.sleep(_BOOT_S)
        return Outcome(verified=True, cdone=port.cdone())

    def _program(self, flash: SpiFlash) -> None:
        _log.info("found a flash with the id %s", flash.id.hex(" "))
        if flash.size and flash.size < len(self._bitstream):
            raise ToolError(
                f"the flash holds {flash.size} bytes and the bitstream has {len(self._bitstream)}, "
                "so nothing was erased. Check that the key board names the board that is attached."
            )
        self._write(flash)
        flash.sleep()

    def _write(self, flash: SpiFlash) -> None:
        for address, _ in self._pieces("erasing", flash.block_bytes):
            self.incomplete = True
            flash.erase_block(address)
            # A locked block ignores the command. Find that out before the next is erased.
            self._compare(flash, address, b"\xff" * PAGE_BYTES)
        for address, page in self._pieces("writing", PAGE_BYTES):
            flash.program_page(address, page)
        for address, page in self._pieces("reading back", PAGE_BYTES):
            self._compare(flash, address, page)
        self.incomplete = False

    def _compare(self, flash: SpiFlash, address: int, wanted: bytes) -> None:
        found = flash.read(address, len(wanted))
        if found == wanted:
            return
        at = next(at for at in range(len(wanted)) if found[at] != wanted[at])
        fault = f"address {address + at:#x} reads back as {found[at]:#04x}, not {wanted[at]:#04x}"
        if flash.is_protected():
            self.incomplete = address > 0  # a locked first block is as it was
            raise ToolError(
                f"the flash is write-protected: {fault}. If nothing in it is to be kept, unlock it "
                "with IceStorm's `iceprog -p`, and check that its WP pin is not held low."
            )
        raise ToolError(
            f"the read-back differs: {fault}. Take other wires off the flash's pins, use a short "
            "cable and no hub, and flash again. If that address always fails, the flash is worn."
        )

    def _pieces(self, stage: str, size: int) -> Iterator[tuple[int, bytes]]:
        for address in range(0, len(self._bitstream), size):
            self._stop_if_asked()
            self._report(stage, address / len(self._bitstream))
            yield address, self._bitstream[address : address + size]

    def _stop_if_asked(self) -> None:
        if self._stopping.is_set():
            raise _Stopped

    def _failure(self, message: str) -> ToolError:
        return ToolError(f"{message} For now {INCOMPLETE}." if self.incomplete else message)


def _let_fpga_boot(port: ConfigurationPort) -> None:
    """Release every line, and keep the port open while the FPGA reads its flash.

    A closed port may be a serial port again, which has outputs on that bus. So has the link.
    """
    port.pull_low(0)
    time.sleep(_BOOT_S)
