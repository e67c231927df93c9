"""icestrand_wiring.h on Arduino cores that are not installed, as far as their headers are copied.

The pins are those of each board's pins_arduino.h or variant.h.
"""

import subprocess

import pytest

from tests.firmware.controller import WARNINGS
from tests.support import needs, toml, write

pytestmark = needs("c++")

CORE = """
#include <stdint.h>
#include <stdio.h>
enum { LOW, HIGH, OUTPUT, MSBFIRST, SPI_MODE0 };
static const uint8_t SS = BOARD_SS;
inline void pinMode(int pin, int) { printf("select %d\\n", pin); }
inline void digitalWrite(int, int) {}
inline void delay(unsigned long) {}
inline void delayMicroseconds(unsigned) {}
struct SPISettings { SPISettings(uint32_t hz, int, int) { printf("clock %u\\n", hz); } };
static struct {
    void begin() {}
    void beginTransaction(SPISettings) {}
    void endTransaction() {}
    void transfer(void *, size_t) { puts("in place"); }
    void transfer(const void *, void *, size_t) { puts("two buffers"); }
} SPI;
"""
SKETCH = """
#include "icestrand_wiring.h"
int main() { icestrand_board board; icestrand_connect(&board); }
"""
PICO = ["ARDUINO_ARCH_RP2040", "NUM_DIGITAL_PINS=(30u)", "BOARD_SS=(17u)"]
QT_PY = [*PICO[:2], "BOARD_SS=(31u)"]
MKR1000 = ["ARDUINO_ARCH_SAMD", "NUM_DIGITAL_PINS=(22u)", "BOARD_SS=(24u)"]
CHOSEN = "ICESTRAND_SELECT_PIN=7"


@pytest.fixture
def compile_for(make, tmp_path):
    make(toml(), "arduino", "--spi-hz", "1900k")
    write(tmp_path / "out" / "Arduino.h", CORE)
    write(tmp_path / "out" / "SPI.h", "")

    def run(macros):
        source = write(tmp_path / "sketch.cpp", SKETCH)
        flags = ["-std=c++11", *WARNINGS, "-Iout", *(f"-D{macro}" for macro in macros)]
        return subprocess.run(["c++", *flags, source, "-o", "run"], capture_output=True, text=True)

    return run


@pytest.mark.parametrize("macros", [QT_PY, MKR1000], ids=["QT Py RP2040", "MKR1000"])
def test_a_board_with_no_ss_pin_is_told_what_to_set(compile_for, macros):
    result = compile_for(macros)
    assert result.returncode and "set ICESTRAND_SELECT_PIN in icestrand_wiring.h" in result.stderr


@pytest.mark.parametrize(
    ("macros", "wanted"),
    [
        (PICO, ["select 17", "clock 1900000", "two buffers"]),
        ([*QT_PY, CHOSEN], ["select 7", "clock 1900000", "two buffers"]),
        ([*PICO, "ARDUINO_ARCH_MBED"], ["select 17", "clock 1900000", "in place"]),
        # Asked for 1.9 MHz, its SERCOM would divide 24 MHz by 12. This is a 13th.
        ([*MKR1000, CHOSEN], ["select 7", "clock 1846153", "in place"]),
        (["NUM_DIGITAL_PINS=getchar()", "BOARD_SS=5"], ["select 5", "clock 1900000", "in place"]),
    ],
    ids=["Pico", "QT Py RP2040", "Mbed", "MKR1000", "pins counted at run time"],
)
def test_each_core_gets_its_select_its_clock_and_its_quickest_transfer(compile_for, macros, wanted):
    assert compile_for(macros).stderr == ""
    assert subprocess.check_output("./run", text=True).splitlines()[:3] == wanted
