import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

from pqpso.report.plots.ticks import settle_ticks, tick_labels
from pqpso.report.words.formats import number_label

LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-")


def value_of(label):
    if label.startswith("10") and label[2:3] in set("⁻⁰¹²³⁴⁵⁶⁷⁸⁹"):
        label = f"1×{label}"
    return float(label.replace("×10", "e").translate(LOWERED))


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([-0.5, -1e-17, 0.5], ["−0.5", "0.0", "0.5"]),
        ([0, 0.25, 0.5], ["0.00", "0.25", "0.50"]),
        ([0, 5e6, 1e7], ["0", "0.5×10⁷", "1.0×10⁷"]),
        ([101300, 101320, 101340], ["101300", "101320", "101340"]),
        ([1e-9, 1e-6, 1e-3], ["10⁻⁹", "10⁻⁶", "10⁻³"]),
        ([1, 2, 5, 10], ["1", "2", "5", "10"]),
        ([0.1, 10], ["0.1", "10.0"]),
    ],
)
def test_tick_labels(values, labels):
    assert tick_labels(values) == labels


@pytest.mark.parametrize(
    ("value", "digits", "label"),
    [(152.3, 2, "150"), (-3.14159e-7, 3, "−3.14×10⁻⁷"), (99999.9, 2, "10⁵"), (-0.0, 2, "0")],
)
def test_number_label(value, digits, label):
    assert number_label(value, digits) == label


def settled(low, high, scale):
    axes = Figure().add_subplot(xscale=scale, xlim=(low, high))
    settle_ticks(axes.xaxis, across=True)
    return axes.get_xticks(), [text.get_text() for text in axes.get_xticklabels()]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(-20, 20), st.floats(-6, 1), st.sampled_from([1, -1, -0.5]))
def test_linear_ticks_read_back_as_their_values_at_any_magnitude(size, spread, sign):
    low, width = sign * 10**size, 10 ** (size + spread)
    ticks, labels = settled(low, low + width, "linear")
    assert len(ticks) >= 2
    assert [value_of(label) for label in labels] == pytest.approx(ticks, abs=1e-3 * width, rel=0)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(-20, 20), st.floats(-4, 1.6))
def test_log_ticks_read_back_as_their_values_over_any_range(size, spread):
    ticks, labels = settled(10**size, 10 ** (size + 10**spread), "log")
    assert 2 <= len(set(labels)) == len(labels) <= 9
    assert [value_of(label) for label in labels] == pytest.approx(ticks, rel=1e-6, abs=0)
