"""A mistake in a configuration is refused quickly, by a message that names its real cause."""

import io
import zipfile

import pytest
from PIL import Image

from icestrand.spec import InputError, load_config, parse_config
from tests.support import toml, write

HEAD = 'board = "icebreaker"\n'


def refusal(text, folder="."):
    with pytest.raises(InputError) as caught:
        parse_config(text, folder)
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (toml(strand="universe = 2"), "sacn_universe or artnet_universe under [show]"),
        (toml(strand="universe_size = 512"), "belongs under [show]"),
        (toml(strand="dither = true"), "belongs under [output]"),
        (toml(strand="diher = true"), '"dither"? The key dither belongs under [output]'),
        (toml(strand="width = 2"), "belongs under [[layout]]"),
        (toml(rest="[output]\nreverse = true"), "belongs under [[strand]]"),
        (toml(rest="[output]\ncolor_order = 'RGB'"), '"order"? The key order belongs under'),
        (toml(rest="[spi]\nmosi = 43"), 'Did you mean "copi"?'),
        (toml(rest="[spi]\nhz = 1e6"), "Give `spi_hz` when you run"),
        (toml(strand="pins = [43]"), 'Did you mean "pin"?'),
        (toml(rest="[[segment]]\npixels = 1"), "begins with the line [[strand.segment]]"),
        (toml(rest="[strand.layout]\nwidth = 1"), "begins with the line [[layout]]"),
        (HEAD + "[[strand]]\n[[strand.segment]]\npixels = 1\npin = 43", "under [[strand]]"),
        ("brightness = 0.5\n" + toml(), "belongs under [[strand]] or [output]"),
        ('part = "ws2811"\n' + toml(), "part belongs under [[strand]]"),
        ("[output]\n" + toml(), "at the top of the file, before the first table"),
        (toml(strand="fish = 1"), "Choose from: name, pixels"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_misplaced_key_is_told_where_it_belongs(text, remedy):
    assert remedy in refusal(text)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("nulls =\u00a01", "U+00A0 (no-break space)"),
        ("\u00a0\u00a0nulls = 1", "U+00A0 (no-break space)"),
        ("nulls = 1\u202f000", "narrow no-break space"),
        ("nulls\u3000= 1", "ideographic space"),
        ("nulls = \u200b1", "invisible character U+200B"),
        ("\ufeffnulls = 1", "invisible character U+FEFF"),
        ("nulls \uff1d 1", "with a plain ="),
        ("nulls = \uff11", "with a plain 1"),
        ("nulls = \u20131", "with a plain -"),
        ("name = \u201eDach\u201c", "curly quotes"),
        ('name = "Roof\u201d', "curly quotes"),
        ("name = \ufffdRoof\ufffd", "not UTF-8"),
        ('part = "ws2811\u200b"', "ws2811\\u200b"),
        ('part = "\uff53\uff4b6812"', 'Did you mean "sk6812"'),
        ("```", "Markdown"),
        ("gamma = 2,2", "no comma"),
        ("brightness = 50%", "a number alone"),
        ("nulls = 01", "no 0 in front"),
        ("nulls = 1 // dark", "comment with #"),
        ('name = "C:\\Users\\me"', "single quotes"),
        ("pixels = 5", "given twice"),
        ("[strand]", "double brackets"),
        ("name = K\u00fcche", 'names in "quotes"'),
        ('name = "a\u00a0\u2019" 1  # \u201cb\u201d', "Write key = value"),
    ],
    ids=ascii,
)
@pytest.mark.parametrize("end", ["", "\n[output]\n"], ids=["last", "within"])
def test_a_line_that_is_not_toml_is_told_why(line, cause, end):
    assert cause in refusal(f"{HEAD}[[strand]]\npixels = 4\n{line}{end}")


def test_text_that_was_read_with_its_byte_order_mark_is_accepted():
    assert parse_config("\ufeff" + toml()) == parse_config(toml())


def picture(kind):
    Image.new("RGB", (2, 2)).save(file := io.BytesIO(), kind)
    return file.getvalue()


def archive():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as zipped:
        zipped.writestr("word/document.xml", "")
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a", b"PSEQ\x20\0\0\2" + bytes(5_000_000), "an FSEQ sequence"),
        *(("a", picture(kind), "a picture") for kind in ("PNG", "GIF", "JPEG", "BMP", "WEBP")),
        ("a", b"\0\0\0\x20ftypisom", "a film"),
        ("a", b"\xff\0\0\xff\x7e\xaa\x99\x7e", "a bitstream"),
        ("a", archive(), "office document"),
        ("a", b"{\\rtf1\\ansi board", "rich text"),
        ("a.RGB", b"\xff" * 30, "raw frames"),
        ("a", b'<?xml version="1.0"?>\n<xrgb/>', "XML"),
        ("a", b'{"map": [0, 1]}', "JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_of_another_kind_is_named(tmp_path, name, content, kind):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=kind):
        load_config(tmp_path / name)


@pytest.mark.parametrize(
    "call", [lambda: load_config(None), lambda: load_config("a\0"), lambda: parse_config(b"")]
)
def test_an_argument_of_the_wrong_kind_is_named(call):
    with pytest.raises(InputError, match=r"`(path|text)` is"):
        call()


TOO_LARGE = {
    "128 characters": toml(pixels="0x" + "f" * 5000),
    "number or key": toml(rest="[part.a]\nlike = 'ws2811'\nt0l_ns = [1, " + "9" * 400 + "]"),
    "16 parts": HEAD + "a." * 30_000 + "a = 1",
    "dotted key": HEAD + "[" + "'a' . " * 30_000 + "a]",
    "16 deep": HEAD + "a = " + "[" * 5000,
    "nested": HEAD + "a = " + "{a = " * 100 + "1" + "}" * 100,
    "150000 tables": HEAD + "".join(f"[{n}.1.1.1.1.1.1.1.1.1.1]\n" for n in range(20_000)),
    "256 parts": toml(rest="".join(f'[part.p{n}]\nlike = "ws2812b"\n' for n in range(257))),
    "10000 segments": HEAD + "[[strand]]\nsegment = [" + "{}," * 10_001 + "]",
    "1000 tables": toml(rest='[[layout]]\nledmap = "map.json"\npixels = 0\n' * 1001),
    "8388608 bytes": toml(
        rest="".join(f'[[layout]]\nledmap = "{"./" * n}padded.json"\n' for n in range(3))
    ),
    "a file's name": toml(rest='[layout]\nledmap = "a\\u0000"'),
}


@pytest.mark.parametrize("limit", TOO_LARGE)
def test_a_file_that_would_take_minutes_or_gigabytes_meets_a_limit(tmp_path, limit):
    write(tmp_path / "map.json", '{"map": [0]}')
    write(tmp_path / "padded.json", '{"map": [0]} #' + "-" * 3_000_000)
    assert limit in refusal(TOO_LARGE[limit], tmp_path)


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''"])
def test_strings_and_comments_do_not_count_towards_the_limits(quotes):
    name = "[" * 20 + "a." * 20 + "b" * 130
    text = toml(strand=f"# it's \"{name}\nname = {quotes}{name}{quotes}")
    assert parse_config(text).strands[0].name == name


def test_a_table_of_points_that_lacks_a_column_is_refused(tmp_path):
    write(tmp_path / "a.csv", "index,x\n0,5\n1,7\n")
    assert "line 1 names no column y" in refusal(toml(rest='[layout]\npoints = "a.csv"'), tmp_path)
