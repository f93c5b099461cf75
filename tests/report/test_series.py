import numpy as np

from pqpso.inverse.problem.definition import Measurements
from pqpso.job.assemble import load_job
from pqpso.report.plots.series import find_curves
from tests.report.records import named_readings, sensor_log


def curves_of(**columns):
    return find_curves(Measurements(columns=columns, values=np.zeros(len(columns["t"]))))


def test_sensors_keep_their_names_and_the_order_of_the_file():
    curves = find_curves(sensor_log(["TC2", "TC10", "Air"], 10)[0])
    assert (curves.variable, [each.name for each in curves.series]) == ("t", ["TC2", "TC10", "Air"])


def test_shuffled_rows_are_sorted_into_a_curve_for_each_place():
    order = np.random.default_rng(0).permutation(20)
    t, x = np.tile(np.arange(10.0), 2)[order], np.repeat([0.5, 2.0], 10)[order]
    series = curves_of(t=t, x=x).series
    assert [each.name for each in series] == ["x = 0.5", "x = 2"]
    assert t[series[1].rows].tolist() == list(range(10))
    assert set(x[series[1].rows]) == {2.0}


def test_a_few_snapshots_are_profiles_in_space():
    curves = curves_of(t=np.repeat([1.0, 2.0], 20), x=np.tile(np.arange(20.0), 2))
    assert (curves.variable, [each.name for each in curves.series]) == ("x", ["t = 1", "t = 2"])


def test_the_further_columns_of_a_log_do_not_split_it():
    curves = curves_of(t=np.arange(50.0), air=np.random.default_rng(0).random(50))
    assert (curves.variable, len(curves.series)) == ("t", 1)


def test_scattered_and_named_readings_form_no_curve():
    assert find_curves(load_job("plume_source").problem.measurements) is None
    assert find_curves(named_readings(list("abcdefgh"))[0]) is None
    assert curves_of(t=np.array([1.0])) is None
