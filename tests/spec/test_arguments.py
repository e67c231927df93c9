"""An odd argument is an `InputError`, and never an error of Python's own."""

import math

import numpy as np
import pytest

from icestrand.spec import InputError
from icestrand.spec.arguments import check_flag, check_number


@pytest.mark.parametrize(
    ("value", "wanted"), [(math.nan, ""), (10**400, " nearer to 0")], ids=["nan", "huge"]
)
def test_a_number_with_no_limits_must_still_be_a_float(value, wanted):
    with pytest.raises(InputError, match=rf"`seconds` is .* Give a number{wanted}\.$"):
        check_number("seconds", value, -math.inf)


def test_a_flag_may_come_from_numpy_but_is_not_an_array():
    assert check_flag("loop", np.ones(3).all()) is True
    with pytest.raises(InputError, match="True or False"):
        check_flag("loop", np.zeros(3))
