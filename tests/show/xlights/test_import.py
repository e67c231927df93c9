"""What `init --xlights` prints. The expected figures are worked from xLights' rules."""

import tracemalloc

import pytest

from icestrand.show.xlights import document, import_controller
from icestrand.spec import parse_config
from tests.show.xlights.shows import ddp, element, made_by, model, save, universes

GOOD = model("Good", 1)
GRID = "1,,2;,7,|3,3,"


@pytest.mark.parametrize(
    ("kind", "attributes", "strings", "channels"),
    [
        ("Single Line", {"NumStrings": 2, "NodesPerString": 5}, [(1, 5), (16, 5)], 30),
        ("Single Line", {"parm1": 2, "StringType": "GRBW Nodes"}, [(1, 4), (17, 4)], 32),
        ("Single Line", {"parm1": 2, "StringType": "3 Channel RGB"}, [(1, 1), (4, 1)], 6),
        ("Single Line", {"StringType": "RGBWW Nodes", "parm3": 6}, [(1, 4)], 20),
        *[
            (kind, {"parm1": 2, "parm2": 7, "parm3": 5}, [(1, 7), (22, 7)], 42)
            for kind in ("Circle", "Star", "Wreath", "Icicles")
        ],
        # Strands that do not divide a string leave its last channels unused.
        *[
            (kind, {"parm1": 2, "parm2": 11, "parm3": 3}, [(1, 9), (34, 9)], 60)
            for kind in ("Horiz Matrix", "Tree 360", "Sphere")
        ],
        ("Matrix", {"NodesPerString": 2, "StrandsPerString": 5}, [(1, 2)], 6),
        ("Arches", {"NumArches": 3, "NodesPerArch": 5, "LightsPerNode": 2}, [(1, 15)], 45),
        ("Arches", {"parm1": 3, "parm2": 9, "LayerSizes": "4,5"}, [(1, 9)], 27),
        ("Candy Canes", {"NumCanes": 2, "NodesPerCane": 6}, [(1, 12)], 36),
        ("Spinner", {"parm1": 2, "NodesPerArm": 3, "ArmsPerString": 4}, [(1, 12), (37, 12)], 72),
        ("Window Frame", {"TopNodes": 3, "SideNodes": 5, "BottomNodes": 0}, [(1, 13)], 39),
        ("Cube", {"parm1": 2, "parm2": 3, "parm3": 4, "Strings": 2}, [(1, 12), (37, 12)], 72),
        ("Poly Line", {"parm2": 10, "DropPattern": "3,-4"}, [(1, 10)], 30),
        ("Poly Line", {"parm2": 11, "DropPattern": "3,-4"}, [(1, 14)], 42),
        (
            "Poly Line",
            {"parm2": 99, "NumPoints": 3, "Seg1": 2, "Seg2": 1, "Seg3": 50, "DropPattern": "3,4"},
            [(1, 10)],
            30,
        ),
        ("Poly Line", {"parm2": 10, "PolyStrings": 2, "PolyNode2": 4}, [(1, 3), (10, 7)], 30),
        ("MultiPoint", {"NumPoints": 6, "MultiStrings": 2}, [(1, 3), (10, 3)], 18),
        ("Custom", {"parm1": 3, "CustomModel": GRID}, [(1, 7)], 21),
        ("Custom", {"CustomModel": GRID, "CustomModelCompressed": "2,9,9;1,0,8,1"}, [(1, 2)], 6),
        ("Custom", {"CustomModel": GRID, "CustomStrings": 2}, [(1, 3), (10, 4)], 21),
        *[
            (
                "Custom",
                {"CustomModel": GRID, "CustomStrings": 2, f"{name}1": 6, f"{name}2": 1},
                [(16, 2), (1, 5)],
                21,
            )
            for name in ("NodeStart", "String")
        ],
        (
            "Custom",
            {"CustomModel": GRID, "CustomStrings": 2, "Advanced": 1, "String1": 1, "String2": 7},
            [(1, 2), (7, 5)],
            21,
        ),
        (
            "Tree",
            {"parm1": 4, "parm2": 10, "Advanced": 1, "String2": "!Porch:601", "String3": "@M:301"},
            [(1, 10), (601, 10), (301, 10), (331, 10)],
            630,
        ),
    ],
)
def test_each_kind_of_model_has_its_strings_and_its_length(
    imported, kind, attributes, strings, channels
):
    result = imported(model("M", 1, 2, kind, **attributes), model("Next", ">M:1"))
    assert result.ports == {1: [(channels + 1, 4)]} | {
        port: [string] for port, string in enumerate(strings, 2)
    }


@pytest.mark.parametrize(
    ("start", "channel"),
    [
        *[("1021", 1), (" !Yard:7 ", 7), ("!Roof:1030", 10), ("#1:1030", 10), ("#9:4", 104)],
        *[("#192.0.2.2:1:5", 5), (">Base:1", 213), ("<Base:4", 216), (">Base:0", 212)],
        *[("@Base:3", 203), (">Dimmers:1", 306), (">Head:1", 416)],
        *[("2:1036", 16), ("1 : 1021", 1)],
    ],
)
def test_each_form_of_start_channel(imported, start, channel):
    result = imported(
        model("M", start),
        model("Base", "!Yard:201", 2),
        model("Dimmers", "!Yard:301", 0, "Channel Block", parm1=5),
        model("Head", "!Yard:401", 0, "DmxMovingHead", DmxChannelCount=15),
        controllers=universes("Roof", {1: 510, 2: 510})
        + universes("Yard", {1: 100, 9: 512}, address="192.0.2.2"),
        flags=["--controller", "yard"],
    )
    assert result.ports[1] == [(channel, 4)]


@pytest.mark.parametrize(
    ("controller", "show"),
    [
        (ddp("C", 30), {"ddp_offset": 100}),
        (ddp("C", 30, keep=0), {"ddp_offset": 0}),
        (universes("C", {7: 512, 8: 512, 9: 30}), {"sacn_universe": 7, "universe_size": 512}),
        (universes("C", {0: 9, 4: 9}, "ArtNet"), {"artnet_universe": [0, 4], "universe_size": 9}),
        (universes("C", {7: 9, 8: 510}), {"sacn_universe": [7, 8], "universe_size": [9, 510]}),
        (universes("C", {1: 30}, "ZCPP"), {}),
    ],
)
def test_the_controllers_place_in_the_show(imported, controller, show):
    before = ddp("Spare", 100, ActiveState="Inactive")
    result = imported(model("M", 101), controllers=before + controller, flags=["--controller=C"])
    assert result.toml["show"] == {"channel_offset": 100, **show}
    assert result.says("ZCPP", "not carried over") == (not show)


def test_an_old_show_has_networks_but_no_controllers(imported):
    def network(address, universe, **more):
        keys = {"NetworkType": "E131", "MaxChannels": 510, **more}
        return element("network", ComPort=address, BaudRate=universe, **keys)

    result = imported(
        model("M", "#5:4"),
        controllers=network("COM3", "n/a", NetworkType="DMX", MaxChannels=16)
        + network("192.0.2.1", 3, NumUniverses=2)
        + network("192.0.2.1", 5)
        + element("e131sync", universe=99),
        flags=["--controller", "192.0.2.1"],
    )
    assert result.ports == {1: [(1024, 4)]}
    show = {"channel_offset": 16, "sacn_universe": 3, "universe_size": 510, "sync_universe": 99}
    assert result.toml["show"] == show


@pytest.mark.parametrize(("address", "status"), [("192.0.2.1", 0), ("MULTICAST", 2)])
def test_an_old_controllers_universes_may_skip_numbers(imported, address, status):
    keys = {"ComPort": address, "NetworkType": "E131", "MaxChannels": 12, "NumUniverses": 2}
    networks = "".join(element("network", BaudRate=first, **keys) for first in (110, 120))
    result = imported(GOOD, model("M", "#120:1", 2), controllers=networks)
    assert result.status == status
    if status:
        assert result.says("2 controllers")
    else:
        assert result.ports == {1: [(1, 4)], 2: [(25, 4)]}
        assert result.toml["show"]["sacn_universe"] == [110, 111, 120, 121]


def test_an_old_show_has_the_port_in_an_attribute(imported):
    def old(name, start, connection):
        keys = {"DisplayAs": "Vert Matrix", "parm1": 2, "parm2": 4, "StartChannel": start}
        return element("model", name=name, ControllerConnection=connection, **keys)

    result = imported(
        old("A", 1, "WS2811:5"), old("B", 25, "WS2811:1:nullNodes=2"), old("C", 49, "DMX:1")
    )
    assert result.ports == {1: [(25, 4)], 2: [(37, 4)], 5: [(1, 4)], 6: [(13, 4)]}
    assert result.segments["B string 1"]["nulls"] == 2
    assert result.says('"C"', "left out", '"DMX"')


def test_single_colours_that_fill_pixels_keep_their_place(imported):
    def lamp(name, start, port=1, **more):
        return model(name, start, port, StringType="Single Color White", **more)

    result = imported(
        *(lamp("A", 1), lamp("B", 2), lamp("C", 3)),
        model("Relays", 4, kind="Channel Block", parm1=6),
        model("Behind", 10),
        *(lamp("Apart", 31, 2), lamp("D", 33, 2), lamp("E", 34, 2)),
        *(lamp("F", 41, 3), lamp("G", 42, 3), lamp("Dim", 43, 3, wire={"Brightness": 50})),
    )
    assert result.ports == {
        1: [(1, 1), (4, 2), (10, 4)],
        2: [(31, 1), (33, 1)],
        3: [(41, 1), (43, 1)],
    }
    assert list(result.segments) == ["A, B, C", "Relays", "Behind", "Apart", "D, E", "F, G", "Dim"]
    assert result.says('"A, B, C"', '"Relays"', "in threes")
    assert result.says('"Apart", "D, E", "F, G", "Dim": ends in part of a pixel')


def test_of_two_models_with_one_name_the_later_counts(imported):
    result = imported(
        model("Roof", 1, parm2=5),
        model("Gutter", ">Roof:1", 2),
        model("Roof", 16, 2),
        model("Door", 40),
    )
    assert result.ports == {1: [(40, 4)], 2: [(16, 4), (28, 4)]}
    assert result.says('"Roof": left out', "same name")


@pytest.mark.parametrize(
    "protocol", ["Generic Serial", "GenericSerial", "DMX-Open", "LOR Enhanced"]
)
@pytest.mark.parametrize("start", [13, ">Gone:1"])
def test_a_serial_port_is_not_the_pixel_port_of_that_number(imported, protocol, start):
    result = imported(GOOD, model("Relay", start, wire={"Protocol": protocol}), model("Door", 25))
    assert result.ports == {1: [(1, 4), (25, 4)]}
    assert result.says('"Relay"', "serial port") and "out of place" not in result.errors


def test_a_port_too_long_for_the_ram_is_named(imported):
    result = imported(GOOD, model("Long", 13, 7, parm2=2000), flags=["--board", "icestick"])
    assert (result.status, result.text) == (2, "")
    assert result.says('"Port 7"', "RAM")


@pytest.mark.parametrize(("control", "defaults"), [("TRUE", (0.3, 2.2)), ("FALSE", (1, 1))])
def test_the_controllers_defaults_hold_only_under_full_control(imported, control, defaults):
    keys = {"DefaultBrightnessUnderFullControl": 30, "DefaultGammaUnderFullControl": 2.2}
    result = imported(
        model("Own", 1, wire={"brightness": 100, "gamma": 1.5}),
        model("Plain", 13),
        controllers=ddp("C", 24, FullxLightsControl=control, **keys),
    )
    colours = [segment.colour for segment in parse_config(result.text).segments]
    assert [(each.brightness, each.gammas[0]) for each in colours] == [(1, 1.5), defaults]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (model("Bad", 99, 2, wire={"SmartRemote": 2}), "smart remotes"),
        (model("Bad", 99, 2, wire={"ts": 3}), "smart Ts"),
        (model("Bad", 99, 1, wire={"Protocol": "DMX"}), '"DMX"'),
        (model("Bad", 99, 1, wire={"Protocol": "LED Panel Matrix"}), "Panel"),
        (model("Bad", 99, 2, wire={"Protocol": "ws2801"}), "no part"),
        (model("Bad", 99, 2, wire={"Protocol": "tm1809"}), "--part"),
        (model("Bad", 99, 2, wire={"Protocol": "ws2814"}), "takes 4"),
        (model("Bad", 99, 2, wire={"colorOrder": "GRBW"}), "does not suit"),
        (model("Bad", 99, 2, wire={"Brightness": "half"}), '"half"'),
        (model("Bad", 99, 2, wire={"gamma": "nan"}), '"nan"'),
        (model("Bad", 99, 0), "no port"),
        (model("Bad", 99, 2, "Hologram"), '"Hologram"'),
        (model("Bad", 99, 2, "Custom", CustomModel=",,"), "no nodes"),
        (model("Bad", 99, 2, parm1=2_000_000_000), "parm1"),
        (model("Bad", 99, 2, StringType="Plaid"), '"Plaid"'),
        (model("Bad", 99, 2, wire={"Protocol": "dmx512p"}), "no part"),
        (model("Bad", 99, 2, StringType="WRGB Nodes", wire={"colorOrder": "GRB"}), "does not suit"),
        (model("Bad", 4), 'overlaps "Good"'),
        (model("Bad", ">Gone:1", 2), '"Gone", which is missing'),
        (model("Bad", "!Gone:1", 2), '"Gone", which is missing'),
        (model("Bad", "#7:1", 2), '"7", which is missing'),
        (model("Bad", "@Bad:1", 2), "cycle"),
        (model("Other", ">Bad:1", 2) + model("Bad", ">Other:1", 2), "cycle"),
        (model("Bad", "soon", 2), "not valid"),
        (model("Bad", "0", 2), "not valid"),
        (model("Bad", 100_001, 2), "not among"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_cannot_be_carried_over_is_named(imported, bad, words):
    result = imported(GOOD, bad)
    assert (result.status, result.ports) == (0, {1: [(1, 4)]})
    assert result.says('"Bad"', "left out", words)


@pytest.mark.parametrize("kind", ["Image", "Label"])
def test_a_picture_or_a_label_is_one_pixel(imported, kind):
    result = imported(model("Sign", 1, kind=kind, parm1=3), model("Door", ">Sign:1"))
    assert (result.ports, result.errors) == ({1: [(1, 1), (4, 4)]}, "")


def test_with_no_ports_each_model_gets_a_strand(imported):
    result = imported(
        model("Tree", 25, 0, "Tree 360", parm1=4, parm2=10, wire={"nullNodes": 1}),
        model("Roof", 1, "", wire={"Protocol": "", "Brightness": 40}),
        model("Head", 200, 0, "DmxMovingHead", parm1=16),
        model("Relay", 300, 1, wire={"Protocol": "DMX"}),
        model("Door", 13, 0, wire={"Protocol": "ws2815"}),
    )
    strands = parse_config(result.text).strands
    assert [(s.name, s.start, s.pixels, s.part.name, len(s.segments)) for s in strands] == [
        ("Roof", 0, 4, "ws2811", 1),
        ("Door", 12, 4, "ws2815", 1),
        ("Tree", 24, 40, "ws2811", 1),
    ]
    assert (strands[0].colour.brightness, strands[2].nulls) == (0.4, 1)
    assert result.says("no model", "has a port") and result.says('"Roof"', "no protocol")
    assert result.says('"Head"', "left out") and result.says('"Relay"', "left out")


def test_a_port_on_another_controller_does_not_count(imported):
    models = model("Near", 1, 0), model("Far", 31, 1)
    both = ddp("A", 30) + ddp("B", 30)
    assert list(imported(*models, controllers=both, flags=["--controller", "A"]).segments) == [
        "Near"
    ]


def test_nothing_is_placed_behind_a_model_that_is_left_out(imported):
    result = imported(GOOD, model("Odd", 13, kind="Hologram"), model("Behind", 99))
    assert list(result.segments) == ["Good"]
    assert result.says('"Behind"', 'follows "Odd"')


def test_a_controller_with_nothing_to_carry_over_is_refused(imported):
    result = imported(model("Far", 1, wire={"SmartRemote": 1}))
    assert (result.status, result.text) == (2, "")
    assert result.says('"Far"', "smart remotes")


def test_what_differs_from_a_controller_is_remarked_on(imported):
    result = imported(
        model("Swapped", 1, StringType="GRB Nodes", wire={"Brightness": 50}),
        model("Long", 13, parm2=5, wire={"ZigZag": 3}),
        controllers=ddp("C", 20),
    )
    assert list(result.segments) == ["Swapped", "Long"]
    assert result.says('"Swapped"', "sends GRB")
    for words in ("runs past", "last zigzag run"):
        assert result.says('"Long"', words)


def test_a_default_that_cannot_be_read_is_blamed_on_the_controller(imported):
    result = imported(GOOD, controllers=made_by("FPP", DefaultBrightnessUnderFullControl="dim"))
    assert result.status == 2 and result.says('"Porch"', '"dim"', "Controllers tab")


def test_unused_ports_are_pointed_out(imported):
    result = imported(model("C", 25, 7), model("A", 1, 2), model("B", 13, 3))
    assert list(result.ports) == [2, 3, 7]
    assert result.says("ports 2-3 are strands 0-1, port 7 is strand 2")
    assert imported(GOOD).errors == ""


def test_the_part_is_the_protocols_unless_one_is_given(imported):
    def parts(*flags):
        models = [model("A", 1, wire={"Protocol": "WS2815"}), model("B", 13, 2)]
        return [strand["part"] for strand in imported(*models, flags=flags).toml["strand"]]

    assert parts("--part", "WS2812B") == ["ws2812b", "ws2812b"]
    assert parts("--part", "sk6812") == ["sk6812", "sk6812"]
    assert (
        imported(model("A", 1, wire={"Protocol": "WS2815"})).toml["strand"][0]["part"] == "ws2815"
    )


@pytest.mark.parametrize(("ports", "fanout"), [(4, False), (48, True)])
def test_fanout_is_added_when_the_pins_run_out(imported, ports, fanout):
    result = imported(model("Tree", 1, kind="Tree", parm1=ports, parm2=10))
    assert ("fanout" in result.toml, len(parse_config(result.text).strands)) == (fanout, ports)


@pytest.mark.parametrize(("part", "crystal"), [("ws2811", True), ("ws2812b", False)])
def test_a_crystal_behind_a_jumper_is_warned_of(imported, part, crystal):
    result = imported(GOOD, flags=["--board", "upduino_v3", "--part", part])
    assert ("clock" in result.toml, result.errors.count("OSC jumper")) == (crystal, crystal)


@pytest.mark.parametrize("flags", [(), ("--controller", "Shed")])
def test_several_controllers_are_listed(imported, flags):
    result = imported(GOOD, controllers=ddp("Roof", 30) + ddp("Yard", 60), flags=flags)
    assert (result.status, result.text) == (2, "")
    assert result.says('"Roof"', "1-30") and result.says('"Yard"', "31-90")


def test_flags_that_do_not_go_together(cli, imported):
    assert cli("init", "--controller", "Roof")[0] == 2
    assert imported(GOOD, flags=["--pixels", 5]).status == 2


def test_names_stay_text(imported, cli, tmp_path):
    name = 'Ünï "\\ {x} \n[output]\ndither = true # \x9b2J\u202e <script>'
    result = imported(
        model(name, 1), model(name + "!", 99, 0), controllers=ddp(name + " controller", 999)
    )
    assert list(result.segments) == [name]
    assert not parse_config(result.text).dither
    (tmp_path / "leds.toml").write_text(result.text, "utf-8")
    for text in (result.text, result.errors, cli("check", "leds.toml")[1]):
        assert "Ünï" in text and "\n[output]\ndither" not in text
        assert text.replace("\n", "").isprintable()


def test_long_chains_and_cycles_end(imported):
    def chain(first):
        links = [model(f"M{n}", f">M{n + 1}:1", 0, parm2=1) for n in range(1, 5000)]
        return imported(model("End", ">M1:1"), *links, model("M5000", first, 0, parm2=1))

    assert chain(1).ports == {1: [(15_001, 4)]}
    cycle = chain(">End:1")
    assert cycle.status == 2 and cycle.says("cycle") and len(cycle.errors) < 50_000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_editors_save_them(cli, tmp_path, encoding):
    folder = save(tmp_path / "show", model("Küche", 1))
    clean = cli("init", "--xlights", folder)
    for path in list(folder.iterdir()):
        text = path.read_text("utf-8").replace("\n", "\r\n")
        path.unlink()
        path.with_name(path.name.upper()).write_bytes(text.encode(encoding))
    assert cli("init", "--xlights", folder) == clean
    assert "Küche" in clean[1]


@pytest.mark.parametrize(
    "doctype",
    [
        "<!DOCTYPE html>",
        "<!-- a > b -->\n<!doctype html>",
        "<!DOCTYPE xrgb [ ]>",
        '<!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.0//EN"\n "other.dtd">',
    ],
)
def test_a_doctype_that_declares_nothing_is_passed_over(cli, tmp_path, doctype):
    folder = save(tmp_path / "show", GOOD)
    clean = cli("init", "--xlights", folder)
    for path in folder.iterdir():
        path.write_text(path.read_text().replace("?>\n", f"?>\n{doctype}\n"))
    assert cli("init", "--xlights", folder) == clean and clean[0] == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<!DOCTYPE xrgb [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><xrgb>&b;</xrgb>', "entities"),
        ('<!DOCTYPE xrgb [<!ENTITY a SYSTEM "other.xml">]><xrgb>&a;</xrgb>', "entities"),
        ('<!DOCTYPE html><!DOCTYPE xrgb [<!ENTITY a "aa">]><xrgb b="&a;"/>', "entities"),
        ('<!DOCTYPE xrgb\nSYSTEM "other.dtd">\n<xrgb b="&a;"/>', "undefined entity: line 3"),
        ("<xrgb><models>", "line 1"),
        ("", "cannot be read"),
        ("<xsequence/>", "xsequence"),
        ("<xrgb>" + "<a>" * 200, "nested"),
        ("<xrgb/>" + " " * (1 << 20), "limit of 1 MiB"),
        ("<xrgb>" + " " * ((1 << 20) - 20) + "</xrgb>", "limit of 1 MiB"),  # with the other file
        ("<xrgb>" + "<a/>" * 199_997 + "</xrgb>", "200000 tags and attributes"),  # likewise
        ("<xrgb><models>" + '<model parm1="9999"/>' * 11 + "</models></xrgb>", "100000 strings"),
        ("<xrgb>" + "<a/>" * 200_001, "200000 tags and attributes"),
        ("<xrgb " + "a='' " * 100_001, "100000 attributes"),
        (None, "has no xlights_rgbeffects.xml"),
    ],
    ids=range(15),
)
def test_a_wrong_file_is_refused(cli, tmp_path, monkeypatch, text, words):
    monkeypatch.setattr(document, "MAX_XML_BYTES", 1 << 20)
    monkeypatch.setattr(document, "MAX_TAGS_AND_ATTRIBUTES", 200_000)
    path = save(tmp_path / "show", GOOD) / "xlights_rgbeffects.xml"
    path.unlink()
    if text is not None:
        path.write_text(text)
    status, printed, errors = cli("init", "--xlights", path.parent)
    assert (status, printed) == (2, "")
    assert words in errors and "xlights_rgbeffects.xml" in errors


@pytest.mark.parametrize(
    ("controllers", "models"),
    [
        (None, "<!--\N{CHRISTMAS TREE}" + " " * 4_000_000 + "-->"),
        (
            element(
                "Controller",
                element("network", BaudRate=1, MaxChannels=510, NumUniverses=2000),
                IP="A" * 20_000,
            ),
            "",
        ),
    ],
    ids=["an emoji", "a long address"],
)
def test_reading_a_show_takes_little_memory(tmp_path, monkeypatch, controllers, models):
    monkeypatch.setattr(document, "MAX_XML_BYTES", 4 << 20)
    folder = save(tmp_path / "show", GOOD, models, controllers=controllers)
    tracemalloc.start()
    try:
        assert import_controller(folder, None, None).strands == 1
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()
