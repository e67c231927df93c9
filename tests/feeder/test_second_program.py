"""Asking a board for its status, or being refused, leaves another program's show alone."""

import errno
import os
import subprocess
import sys
from contextlib import contextmanager

import pytest
from pyftdi.usbtools import UsbTools

import icestrand
from icestrand.feeder.delivery import Delivery
from icestrand.host.links import find_route
from icestrand.spec.usb_claim import UsbClaim
from tests.support import SMALL, STICK, Bench, compiled

pytestmark = compiled

SHOW_HZ = 15e6
SECOND_PROGRAMS = {
    "status": icestrand.status,
    "probe": lambda config, link: icestrand.probe(config, link, seconds=0.1),
    "show": lambda config, link: icestrand.open_display(config, link).close(),
}


@contextmanager
def running_show(bench, name):
    """Show a frame before the block and one after it, and check that both arrive at once."""
    link = find_route(bench.config, name).open()
    delivery, frames = Delivery(bench.config, link, spi_hz=SHOW_HZ), bench.frames(2)
    delivery.send(frames[0])
    yield link
    delivery.send(frames[1])
    delivery.drain()
    link.close()
    assert (bench.wires(), delivery.retries) == (frames, 0)


@pytest.mark.parametrize("second", SECOND_PROGRAMS)
@pytest.mark.parametrize("where", ["linux", "macos", "this process"])
def test_usb_that_is_in_use_is_not_touched(ftdi, monkeypatch, second, where):
    fake = ftdi(bench := Bench(SMALL))
    with running_show(bench, "usb"), monkeypatch.context() as patch:
        patch.setattr(fake, "busy_errno", errno.EACCES if where == "macos" else errno.EBUSY)
        if where != "this process":
            patch.setattr(UsbTools, "Devices", {})
            patch.setattr(UsbClaim, "_held", {})
        requests = fake.vendor_requests
        with pytest.raises(icestrand.BoardError, match="is in use"):
            SECOND_PROGRAMS[second](bench.config, "usb")
        assert fake.vendor_requests == requests
    assert icestrand.status(bench.config, "usb").frames_shown == 2, "it is free again"


def test_a_chips_two_channels_are_claimed_apart(ftdi):
    fake = ftdi(bench := Bench(SMALL))
    with running_show(bench, "ftdi://ftdi:2232h/1"):
        find_route(bench.config, "ftdi://ftdi:2232h/2").open().close()
    assert set(fake.owners.values()) == {"ftdi_sio"}


def test_a_usb_link_that_fails_to_open_lets_go(ftdi, monkeypatch):
    fake = ftdi(bench := Bench(SMALL))
    with monkeypatch.context() as patch:
        patch.setattr(fake, "bulk_write", lambda *_: os.read(-1, 1))
        with pytest.raises(icestrand.BoardError, match="cannot use"):
            icestrand.status(bench.config, "usb")
    assert icestrand.status(bench.config, "usb").matches


def test_status_runs_beside_a_show_on_spidev_which_keeps_its_clock(spidev):
    fake, path = spidev(bench := Bench(SMALL))
    with running_show(bench, path):
        assert icestrand.status(bench.config, path).matches
        assert fake.hz == SHOW_HZ


def test_a_status_between_the_pieces_of_a_frame_does_no_harm(spidev, monkeypatch):
    fake, path = spidev(bench := Bench(STICK))
    write, states = fake.write, set()

    def write_then_ask(*arguments):
        count = write(*arguments)
        states.update(icestrand.status(bench.config, path).state)
        return count

    monkeypatch.setattr(fake, "write", write_then_ask)
    with running_show(bench, path):
        assert "open" in states


@pytest.mark.parametrize("second", ["probe", "show"])
def test_a_second_feeder_on_spidev_is_refused_having_only_read(spidev, tmp_path, second):
    fake, path = spidev(bench := Bench(SMALL))
    (alias := tmp_path / "leds").symlink_to(path)
    with running_show(bench, path):
        with pytest.raises(icestrand.BoardError, match="is in use"):
            SECOND_PROGRAMS[second](bench.config, str(alias))
        assert (fake.hz, fake.duplex_sizes) == (SHOW_HZ, {29})
    SECOND_PROGRAMS["show"](bench.config, path)  # it is free again


def test_a_child_that_inherited_spidev_does_not_keep_it_from_the_next_show(spidev):
    _, path = spidev(bench := Bench(SMALL))
    with running_show(bench, path) as link:
        command = [sys.executable, "-S", "-c", "input()"]
        child = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[link._file.fileno()])
    SECOND_PROGRAMS["show"](bench.config, path)
    child.communicate(b"\n")


def test_a_show_takes_its_clock_back_from_a_program_that_knows_no_lock(spidev):
    fake, path = spidev(bench := Bench(SMALL))
    with running_show(bench, path) as link:
        fake.hz = 1e6
        link.now = lambda now=link.now: now() + 1.5
    assert fake.hz == SHOW_HZ
