import json

import pytest

from icestrand.spec import InputError, parse_config
from tests.support import configure, sample, toml, write


def picture(config):
    """Draw the layout as rows of pixel numbers."""
    layout = config.layout
    rows = [["."] * layout.width for _ in range(layout.height)]
    for index, point in enumerate(layout.points):
        if point:
            rows[point[1]][point[0]] = str(index)
    return " / ".join("".join(row) for row in rows)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", "012 / 345"),
        ("zigzag = true", "012 / 543"),
        ('start = "top-right"', "210 / 543"),
        ('start = "Bottom_Left"\nzigzag = true', "543 / 012"),
        ('direction = "columns"', "024 / 135"),
        ('direction = "columns"\nzigzag = true\nstart = "bottom-right"', "521 / 430"),
    ],
)
def test_a_matrix_across_two_strands(keys, expected):
    assert picture(configure(2, 3, rest=f"[layout]\nwidth = 3\nheight = 2\n{keys}")) == expected


def test_panels_side_by_side():
    panel = "[[layout]]\nwidth = 2\nheight = 2\nzigzag = true\n"
    assert picture(configure(3, 3, rest=f"{panel}{panel}x = 3")) == "01.45 / 32.76"


def test_without_a_layout_each_strand_is_a_row_of_its_groups():
    assert picture(configure(rest="[[strand]]\npixels = 5\ngroup = 2")) == "0123 / 456."


def with_map(folder, content):
    write(folder / "map.json", content if isinstance(content, str) else json.dumps(content))
    return parse_config(toml(rest='[layout]\nledmap = "map.json"'), folder)


def test_a_ledmap(tmp_path):
    assert (
        picture(with_map(tmp_path, {"map": [3, -1, 0, 1, 2], "width": 3, "height": 2}))
        == "3.0 / 12."
    )
    assert picture(with_map(tmp_path, {"map": [2, 0, 1], "n": "ring"})) == "201"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"map": [0, 1', "not valid JSON"),
        ([{"point": [0, 0, 0]}], "not a WLED ledmap"),
        ({"map": [0, "1"]}, "not a WLED ledmap"),
        ({"map": [0, 4]}, "names LED 4.*only 4"),
        ({"map": [0, 1, 2], "width": 1, "height": 2}, "3 cells"),
    ],
)
def test_a_bad_ledmap_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        with_map(tmp_path, content)


def test_a_real_ledmap():
    path = sample("wled_ledmap_lighto.json")
    layout = parse_config(toml(1, 61, rest=f'[layout]\nledmap = "{path.name}"'), path.parent).layout
    assert (layout.width, layout.height) == (19, 19)
    assert len(set(layout.points) - {None}) == 61
    assert (layout.points[53], layout.points[54]) == ((8, 0), (4, 1))
