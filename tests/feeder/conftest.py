import pytest
from pyftdi.usbtools import UsbTools

from tests.fakes import FakeFt2232h, FakeSpidev, simulated_time


@pytest.fixture
def spidev(monkeypatch, tmp_path):
    """Put a bench behind a spidev device, and return the fake and the device's path."""

    def attach(bench, bufsiz=4096, visible=True):
        fake = FakeSpidev(bench.link, bufsiz)
        (tmp_path / "spidev0.0").touch()
        if visible:
            (tmp_path / "bufsiz").write_text(f"{bufsiz}\n")
        monkeypatch.setattr("icestrand.feeder.links.spidev._BUFSIZ", tmp_path / "bufsiz")
        monkeypatch.setattr("icestrand.feeder.links.spidev.fcntl", fake)
        monkeypatch.setattr("icestrand.feeder.links.spidev.os", fake)
        monkeypatch.setattr("icestrand.feeder.links.base.time", simulated_time(bench.link))
        return fake, str(tmp_path / "spidev0.0")

    return attach


@pytest.fixture
def ftdi(monkeypatch):
    """Put a bench behind the only USB device that pyftdi can see."""

    def attach(bench):
        fake = FakeFt2232h(bench.link)
        monkeypatch.setattr(UsbTools, "_load_backend", lambda: fake)
        monkeypatch.setattr(UsbTools, "Devices", {})
        monkeypatch.setattr("icestrand.feeder.links.base.time", simulated_time(bench.link))
        return fake

    return attach
