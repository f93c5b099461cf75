import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqpso.errors import InputError
from pqpso.evaluation import EvaluationFailed
from pqpso.models.external.pest.fields import format_number, parse_number
from pqpso.models.external.pest.instructions import InstructionFile
from pqpso.models.external.pest.output import read_output
from pqpso.models.external.pest.template import Template, narrowest_fields


@pytest.mark.parametrize(
    ("value", "width", "text"),
    [
        (0.1, 20, "0.1"),
        (1e-5, 20, "1.0e-05"),
        (100.0, 4, "100."),
        (math.pi, 6, "3.1416"),
        (-1 / 3, 6, "-.3333"),
        (99999.7, 6, "1.e5"),
        (1.23456789e-5, 9, "1.2346e-5"),
        (1.23456789e-10, 8, ".1235e-9"),
        (1.23456789e10, 8, "12346.e6"),
        (-1.5e-100, 4, None),
    ],
)
def test_a_number_takes_all_the_digits_that_fit(value, width, text):
    assert format_number(value, width) == text


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.floats(-1e300, 1e300), st.integers(9, 26))
def test_a_field_is_never_less_exact_than_a_printf_format(value, width):
    text = format_number(value, width)
    rivals = [f"{value:#.{digits}{form}}" for digits in range(20) for form in "ef"]
    assert len(text) <= width and "." in text
    best = min(abs(float(rival) - value) for rival in rivals if len(rival) <= width)
    assert abs(parse_number(text) - value) <= best


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.0D+03", 1e3), (" -.5d-1", -0.05), ("0.25-101", 0.25e-101), ("7", 7)]
    + [(text, None) for text in ("", "NaN", "****", "1e999", "1_0", "1.0 2.0", "2024-01")],
)
def test_numbers_are_read_as_fortran_prints_them(text, value):
    assert parse_number(text) == value


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "a").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "a"

    return write


def test_a_template_keeps_its_columns_and_its_other_bytes(file):
    template = Template.read(file(b"\xef\xbb\xbfPTF $\r\n\xb0C $ K  $$k$|\r\nend"))
    assert narrowest_fields([template])["k"].width == 3
    assert template.fill({"k": "2.5"}) == b"\xb0C    2.52.5|\nend"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("k = ~k~", "line 1"),
        ("ptf a", "delimiter"),
        ("ptf ~\n\n~k", "line 3"),
        ("ptf ~\n~ ~", "no par"),
    ],
)
def test_a_faulty_template_is_refused(file, content, message):
    with pytest.raises(InputError, match=message):
        Template.read(file(content))


OUTPUT = """\
STEP 2 stress
STEP 2 strain = 0.5%  of 3
  10.25-20.5001.0D+03
north,1.5, 2.5,,4
 head at well   7.25   -8.5
"""


@pytest.fixture
def read(file):
    def read(instructions):
        parsed = InstructionFile.read(file("pif ~\n" + instructions))
        return read_output(parsed, OUTPUT.splitlines(keepends=True), "out")

    return read


@pytest.mark.parametrize(
    ("instructions", "values"),
    [
        ("~STEP~ !A!", [2]),
        ("~STEP 2~ ~=~ !a! ~%~ w !dum! !b!", [0.5, 3]),
        ("~STEP~\n~STEP~ ~of~ !a!", [3]),
        ("l2 ~=~ !a!\n& ~%~", [0.5]),
        ("l3 [a]1:7 [b]8:14 [c]15:21", [10.25, -20.5, 1000]),
        ("L3 T14 !a!", [1000]),
        ("l1\n\nl3 ~,~ !a! ~,~ !b! ~,~ ~,~ !c!", [1.5, 2.5, 4]),
        ("l4 !DUM! !a! !b!", [1.5, 2.5]),
        ("l4 w !a!", [2.5]),
        ("l5 w w w w !a! w !b!", [7.25, -8.5]),
        ("l5 (a)19:19 (b)21:24", [7.25, -8.5]),
        ("l5 (a)14:17\n& !b!", [7.25, -8.5]),
    ],
)
def test_each_instruction_finds_its_number(read, instructions, values):
    assert read(instructions) == dict(zip("abc", values, strict=False))


@pytest.mark.parametrize(
    ("instructions", "message"),
    [
        ("l6 !a!", "ends too soon"),
        ("~STEP 3~", "ends without 'STEP 3'"),
        ("l1 ~creep~", "ends without 'creep'"),
        ("~STEP~ ~creep~", "ends without 'STEP' and 'creep'"),
        ("l1 !dum! ~strain~", "'strain' is not found"),
        ("l4 w w", "stop at commas"),
        ("l5 (a)17:18 (b)19:22", "but for the number before"),
        ("l1\n& !a!", r"out, line 1: observation 'a' reads 'STEP'.*\(a, line 3\)"),
        ("l4 ~2.5~ ~,~ !a!", "is empty"),
        ("l5 (a)14:16", "are blank"),
        ("l3 [a]30:35", "not a number"),
        ("l1 w w w", "no word follows"),
        ("l1 ~stress~ !a!", "has nothing"),
    ],
)
def test_output_that_does_not_fit_is_a_failure(read, instructions, message):
    with pytest.raises(EvaluationFailed, match=message):
        read(instructions)


@pytest.mark.parametrize(
    "line", ["!a!", "& !a!", "l0", "l1 ~open", "l1 [a]5:2", "l1 [a] 1:2", "l1 x"]
)
def test_a_faulty_instruction_is_refused(read, line):
    with pytest.raises(InputError, match="line 2"):
        read(line)


@pytest.mark.parametrize(
    ("instructions", "output", "delimiters"),
    [
        ("l1 w !h!", "12,40 7.25 0.3", ""),
        ("l1 w w !h!", "cell 3,14,15 7.25", ""),
        ("l1 w w !h!", "12,40,7.25", ""),
        ("l1 w w !h!", "cell 3,7.25", ","),
        ("l1 w !dum! !h!", "a;1|7.25]2", ";|]"),
        ("l1 ~HEAD~ !h!", "title\nother\nHEAD 7.25", ""),
        ("~WELL~ w ~B7~ !h!", "WELL A1 1.0\nWELL B7 7.25", ""),
        ("l1 !h!\n\x1a\n", "7.25\x1a", ""),
        ("l1 (g)1:4 (h)5:10", "1.125 7.25", ""),
        ("l1 [g]1:5 (h)6:7", "1.1257.25", ""),
    ],
)
def test_the_number_read_is_the_one_that_pestpp_reads(file, instructions, output, delimiters):
    parsed = InstructionFile.read(file("pif ~\n" + instructions))
    assert read_output(parsed, output.split("\n"), "out", delimiters)["h"] == 7.25
