"""Options as each vendor's controller had them, worked out from xLights' upload to it."""

import pytest

from tests.show.xlights.shows import made_by, model

FPP, V3, V4 = ("KulpLights", "K16A-B"), ("Falcon", "F16V3"), ("Falcon", "F16V4")
HINKSPIX, WLED = ("HinksPix", "PRO V1/V2"), ("WLED", "QuinLED-Dig-Octa")
DEFAULTS = {"DefaultBrightnessUnderFullControl": 70, "DefaultGammaUnderFullControl": 2.5}


@pytest.fixture
def port(imported):
    """Import models A, B, ... of four nodes on one port, each with the given options."""

    def run(vendor, *wires, step=12, **controller):
        models = [model("ABCD"[n], 1 + n * step, wire=wire) for n, wire in enumerate(wires)]
        return imported(*models, controllers=made_by(*vendor, **controller))

    return run


def column(result, key, default=None):
    return [segment.get(key, default) for segment in result.segments.values()]


def looks(segment):
    keys = {"order": None, "brightness": 1, "gamma": 1, "group": 1}
    return tuple(segment.get(key, default) for key, default in keys.items())


@pytest.mark.parametrize(
    ("vendor", "step", "later"),
    [
        (FPP, 12, ("RGB", 0.7, 2.5, 1)),
        (("Falcon", "PiCap V2"), 12, ("RGB", 0.7, 2.5, 1)),
        (("ILightThat", "Baldrick8"), 12, ("RGB", 0.7, 2.5, 1)),
        # Where its channels follow on, a Falcon is given one string for both.
        (V3, 12, ("GBR", 0.4, 2, 2)),
        *[(("Falcon", kind), 12, ("GBR", 0.4, 2, 2)) for kind in ("F16V4", "F48V5")],
        *[(("Falcon", kind), 15, ("GBR", 0.4, 2, 1)) for kind in ("F16V3", "F4V2", "F48", "")],
        *[(("Falcon", kind), 15, ("GBR", 0.7, 2.5, 2)) for kind in ("F16V4", "F48V5")],
        (HINKSPIX, 12, ("GBR", 0.4, 2, 1)),
        (("HolidayCoro", "AlphaPix 16"), 12, ("GBR", 0.4, 1, 1)),
        (("SanDevices", "E682"), 12, ("GBR", 0.4, 1, 2)),
        (("Advatek", "PixLite 16 MkII"), 12, ("GBR", 0.4, 1, 2)),
        (("ESPixelStick", "ESPixelStick-4.x"), 12, ("GBR", 0.4, 2, 2)),
        *[(vendor, 12, ("GBR", 0.7, 1, 1)) for vendor in (WLED, ("RGB2Go", "RGB2Go-Duo2Go"))],
    ],
    ids=str,
)
def test_a_later_model_that_sets_nothing(port, vendor, step, later):
    first = {"colorOrder": "GBR", "Brightness": 40, "gamma": 2, "groupCount": 2}
    assert looks(port(vendor, first, {}, step=step, **DEFAULTS).segments["B"]) == later


@pytest.mark.parametrize(
    ("vendor", "orders", "brightnesses"),
    [
        (V3, ["GRB", "BGR", "BGR", "GRB"], [0.4, 0.2, 0.2, 0.4]),
        (V4, ["GRB", "BGR", "BGR", "BGR"], [0.4, 0.2, 0.2, 1]),
    ],
)
def test_a_falcon_starts_a_string_where_a_model_asks_for_a_change(
    port, vendor, orders, brightnesses
):
    result = port(
        vendor,
        {"colorOrder": "GRB", "Brightness": 40},
        {"colorOrder": "BGR", "Brightness": 20},
        {"colorOrder": "BGR"},
        {"nullNodes": 1},
    )
    assert (column(result, "order"), column(result, "brightness", 1)) == (orders, brightnesses)
    assert column(result, "nulls", 0) == [0, 0, 0, 1]
    assert not result.errors


def test_a_falcon_joins_models_without_full_control_too(port):
    assert (
        column(port(V4, {"Brightness": 40}, {}, FullxLightsControl=""), "brightness") == [0.4] * 2
    )


@pytest.mark.parametrize("vendor", [V3, V4])
def test_a_falcon_reverses_the_models_of_a_later_string_together(port, vendor):
    result = port(vendor, {"Reverse": 1}, {}, {}, {"Reverse": 0})
    assert list(result.segments) == ["A", "C", "B", "D"]
    assert column(result, "reverse", False) == [True, True, True, False]


def test_zigzag_and_end_nulls_end_a_falcons_string(port):
    result = port(V4, {"ZigZag": 2, "Brightness": 40}, {}, {"endNullNodes": 1}, {})
    assert (column(result, "zigzag", 0), column(result, "end_nulls", 0)) == (
        [2, 0, 0, 0],
        [0, 0, 1, 0],
    )
    assert column(result, "brightness", 1) == [0.4, 1, 1, 1]


def test_what_the_controller_ignored_is_named(port):
    first = {"colorOrder": "GRB", "Brightness": 40, "nullNodes": 1, "groupCount": 2}
    result = port(HINKSPIX, first, {"colorOrder": "GRB", "Brightness": 90, "nullNodes": 1})
    assert [looks(each) for each in result.segments.values()] == [("GRB", 0.4, 1, 1)] * 2
    assert column(result, "nulls", 0) == [1, 0]
    assert result.says('"A"', "Group Count of 2", "ignored")
    assert result.says('"B"', "Brightness of 90") and result.says('"B"', "Start Null Pixels of 1")
    assert len(result.errors.splitlines()) == 3
    assert port(HINKSPIX, {"nullNodes": 1}, {"nullNodes": 0}).errors == ""


def test_one_zigzag_runs_through_a_port_that_is_one_string(port):
    result = port(("ESPixelStick", ""), {"ZigZag": 3, "endNullNodes": 2}, {})
    assert (result.ports, column(result, "zigzag")) == ({1: [(1, 8)]}, [3])
    assert column(port(("ESPixelStick", ""), {"endNullNodes": 2}, {}), "end_nulls", 0) == [0, 2]


@pytest.mark.parametrize(
    ("vendor", "keys", "pixels"),
    [(WLED, {}, 6), (WLED, {"UPS": "TRUE"}, 4), (HINKSPIX, {}, 4), (V3, {}, 4), (FPP, {}, 4)],
)
def test_a_gap_within_a_string_is_pixels(port, vendor, keys, pixels):
    result = port(vendor, {}, {}, step=18, **keys)
    assert result.ports == {1: [(1, pixels), (19, 4)]}
    assert result.says('"A"', "unused channels") == (pixels > 4)


@pytest.mark.parametrize(("vendor", "segments"), [(V4, [(1, 5)]), (FPP, [(1, 1), (2, 4)])])
def test_part_of_a_pixel_shifts_the_rest_of_its_string(imported, vendor, segments):
    lamp = model("Lamp", 1, StringType="Single Color White")
    assert imported(lamp, model("Roof", 2), controllers=made_by(*vendor)).ports == {1: segments}


@pytest.mark.parametrize(
    ("string_type", "wire", "order"),
    [
        ("RGB Nodes", {}, "GRB"),
        ("RGB Nodes", {"colorOrder": "RGB"}, "RGB"),
        ("RGBW Nodes", {}, "GRBW"),
    ],
)
def test_wled_is_grb_unless_told_otherwise(imported, string_type, wire, order):
    roof = model("Roof", 1, StringType=string_type, wire=wire)
    result = imported(roof, controllers=made_by(*WLED))
    assert (column(result, "order"), result.errors) == ([order], "")


def test_an_order_passes_to_a_model_with_no_white(imported):
    white = model("A", 1, StringType="RGBW Nodes", wire={"colorOrder": "WGRB"})
    assert column(imported(white, model("B", 99), controllers=made_by(*V3)), "order")[1] == "GRB"


@pytest.mark.parametrize(
    ("vendor", "control"), [(WLED, "FALSE"), (FPP, "FALSE"), (("", ""), "TRUE")], ids=str
)
def test_what_the_show_does_not_record_is_said_once(port, vendor, control):
    result = port(vendor, {}, {}, {}, FullxLightsControl=control)
    assert column(result, "order") == ["RGB"] * 3
    assert result.says("does not record", "full brightness, RGB order, no gamma")
    assert len(result.errors.splitlines()) == 1


def test_only_what_no_model_sets_is_called_a_guess(port):
    wire = {"colorOrder": "GRB", "Brightness": 40}
    assert port(V3, wire, {}, step=15, FullxLightsControl="FALSE").says("takes no gamma.")
    assert port(V3, wire | {"gamma": 2}, {}, FullxLightsControl="FALSE").errors == ""
