import pickle
import sys

import numpy as np
import pytest

from pqpso.errors import InputError
from pqpso.evaluation import EvaluationFailed
from pqpso.models.curve import Curve
from pqpso.models.external.python import PythonModel
from pqpso.models.model import Parameter, Setup

PARAMETERS = (
    Parameter(name="k", lower=0, upper=9),
    Parameter(name="q", lower=0, upper=9, over="time", grid=np.array([0.0, 2])),
)
POINT = np.array([2.0, 1, 3])


@pytest.fixture
def build(tmp_path):
    models = []

    def build(body, top="", function="model.py:simulate"):
        (tmp_path / "model.py").write_text(f"{top}\ndef simulate(inputs, data):\n    {body}\n")
        known = {"function": function, "table": Curve(np.zeros(1), np.ones(1)), "list": [1]}
        data = {"Time (s)": np.array([0.0, 1, 2])}
        models.append(
            PythonModel(Setup(known=known, parameters=PARAMETERS, data=data, folder=tmp_path))
        )
        return models[-1]

    yield build
    for model in models:
        model.close()


def test_the_function_gets_numbers_functions_and_columns(build):
    model = build("return inputs['k'] * inputs['q'](data['time']) + inputs['table'].values[0]")
    assert model.predict(POINT).tolist() == [3, 5, 7]
    assert pickle.loads(pickle.dumps(model)).setup.known["list"] == [1]
    assert model.default_grid("time", model.setup).tolist() == [0, 1, 2]
    assert model.default_grid("x", model.setup) is None


def test_the_function_cannot_change_later_calls(build):
    model = build(
        "data['time'][:] += 1; inputs['q'].values[:] *= 2; inputs['table'].values[:] += 1; "
        "inputs['list'].append(1); "
        "out[:] = data['time'] + inputs['table'](0) * len(inputs['list']); return out",
        top="import numpy; out = numpy.zeros(3)",
    )
    point = POINT.copy()
    first, second = model.predict(point), model.predict(point)
    assert first.tolist() == second.tolist() == [5, 6, 7]
    assert not np.shares_memory(first, second)
    assert point.tolist() == POINT.tolist()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("None", "NoneType"),
        ("1.0", "1 values. It must return 3"),
        ("[[1, 2, 3]] * 2", r"shape \(2, 3\)"),
        ("[1j, 2, 3]", "complex"),
        ("[1, [2, 3]]", "ragged"),
    ],
)
def test_a_wrong_answer_is_a_clear_failure(build, answer, message):
    with pytest.raises(EvaluationFailed, match=message):
        build(f"return {answer}").predict(POINT)


def test_masked_entries_are_nan_and_a_lacking_column_lists_the_others(build):
    masked = build("return numpy.ma.log(data['time'])", top="import numpy")
    assert np.isnan(masked.predict(POINT)).tolist() == [True, False, False]
    with pytest.raises(KeyError, match=r"no column 'x', only 'Time \(s\)'"):
        build("return data['x']").predict(POINT)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"function": "model.py"}, "Write it as"),
        ({"function": "modle.py:simulate"}, "Did you mean 'model.py'"),
        ({"function": "model.py:simulat"}, "Did you mean 'simulate'"),
        ({"top": "\nif"}, "line 2: invalid syntax"),
        ({"top": "import no_such_package"}, "line 1: importing it raised ModuleNotFoundError"),
        ({"top": "raise SystemExit(3)"}, "SystemExit"),
    ],
)
def test_a_function_that_cannot_be_loaded_is_bad_input(build, changes, message):
    with pytest.raises(InputError, match=message):
        build("pass", **changes).prepare()


def test_siblings_are_imported_afresh_and_fingerprinted(build, tmp_path):
    path_before, prints = list(sys.path), []
    for level in (1, 22):
        (tmp_path / "sibling.py").write_text(f"LEVEL = {level}")
        model = build("return [LEVEL] * 3", top="from sibling import LEVEL")
        assert model.predict(POINT).tolist() == [level] * 3
        prints.append(model.fingerprint())
        model.close()
    assert prints[0]["model.py"] == prints[1]["model.py"]
    assert prints[0]["sibling.py"] != prints[1]["sibling.py"]
    assert sys.path == path_before
