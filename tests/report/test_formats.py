"""Numbers as the summary prints them."""

import subprocess
import sys

import pytest

from pqpso.report.words.formats import significant, value_and_limits


@pytest.mark.parametrize(
    ("value", "digits", "sign", "text"),
    [
        (903.0, 2, "", "900"),
        (150_312.0, 4, "", "150300"),
        (54_321.0, 2, "+", "+54000"),
        (-1_432.0, 2, "+", "-1400"),
        (999_999.0, 2, "", "1e+06"),
        (0.01234, 2, "", "0.012"),
        (3.9e-6, 2, "", "3.9e-06"),
        (float("inf"), 2, "", "inf"),
    ],
)
def test_numbers_below_a_million_are_written_out(value, digits, sign, text):
    assert significant(value, digits, sign) == text


def test_the_terminal_does_not_wait_for_matplotlib():
    commands = "import pqpso.cli.solve, pqpso.cli.check, pqpso.cli.scale, pqpso.cli.report"
    code = f"{commands}; import sys; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=100).returncode == 0


@pytest.mark.parametrize(
    ("three", "cells"),
    [
        ((455.0, 447.4, 462.6), ("455.0", "447.4 to 462.6")),
        ((0.16964, 0.16888, 0.1704), ("0.16964", "0.16888 to 0.17040")),
        ((1.45e6, 1.446e6, 1.454e6), ("1.4500e+06", "1.4460e+06 to 1.4540e+06")),
        ((150_000.0, 0.0, 4_000.0e2), ("150000", "0 to 400000")),
        ((1_234.0, 1_100.0, 1_400.0), ("1234", "1100 to 1400")),
        ((2.5, None, None), ("2.5", "not known")),
    ],
)
def test_a_value_and_its_limits_keep_the_zeros_that_tell_their_precision(three, cells):
    assert value_and_limits(*three) == cells
