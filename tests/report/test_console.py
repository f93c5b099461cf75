"""Numbers as the summary prints them."""

import subprocess
import sys

import pytest

from pqpso.report.words.formats import significant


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
