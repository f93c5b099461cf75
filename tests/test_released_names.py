"""Every name that the manual of the first release gave still works."""

import inspect
import re
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import pqpso
from pqpso.cli.dispatch import dispatch
from pqpso.job.assemble import load_job
from pqpso.job.overrides import parse_value
from pqpso.job.problems.registry import PROBLEMS
from pqpso.models.registry import model_class
from pqpso.parallel.pool import Pool
from pqpso.studies.functions.catalogue import FUNCTIONS
from pqpso.studies.functions.presets import PRESETS

NAMES = tomllib.loads(Path(__file__).with_name("released_names.toml").read_text())


def each(table):
    entries = [pytest.param(key, text.split(), id=key) for key, text in NAMES[table].items()]
    return pytest.mark.parametrize(("owner", "names"), entries)


def with_values(name):
    key, _, values = name.partition("=")
    return key, values.split(",") if values else []


@each("imports")
def test_imports(owner, names):
    assert [name for name in names if not hasattr(import_module(owner), name)] == []


@each("arguments")
def test_arguments(owner, names):
    signature = inspect.signature(getattr(pqpso, owner))
    assert set(names) <= signature.parameters.keys()
    required = [p.name for p in signature.parameters.values() if p.kind == p.POSITIONAL_OR_KEYWORD]
    assert required == names[: 1 if owner == "solve" else 2]


def test_results():
    wall = pqpso.solve("boundary_shape", noise=0.01, changes={"unknown.top.points": 7})
    results = {
        "minimize": pqpso.minimize(lambda x: x[0] ** 2, [(-1, 1)]),
        "least_squares": pqpso.least_squares(lambda x: [x[0], x[0] - 1], [(-1, 1)]),
        "solve": wall,
        "unknown": wall.unknowns.top,
        "parallel": wall.parallel,
    }
    for owner, names in NAMES["results"].items():
        assert set(names.split()) <= results[owner].keys(), owner


@each("flags")
def test_flags(owner, names, capsys):
    assert dispatch(["--help"] if owner == "solve" else [owner, "--help"], Pool()) == 0
    offered = capsys.readouterr().out.partition("options:")[2]
    assert set(names) <= set(re.findall(r"(?:^  |, )(--[\w-]+)", offered, re.MULTILINE))


@each("keys")
def test_job_keys(owner, names):
    def is_known(key):
        valid = {"data.file": "absent.csv"} if owner == "data" else {}
        valid["model.top_temperature"] = {"at": [0, 10], "values": [100, 100]}
        try:
            load_job("boundary_shape", valid | {f"{owner}.{key}": 2})
        except pqpso.InputError as error:
            return "is not a known key" not in str(error)
        return True

    assert [name for name in [*names, "nonsense"] if not is_known(name)] == ["nonsense"]


@each("choices")
def test_choices(owner, names):
    for name in names:
        table = load_job("boundary_shape", {owner: name}).resolved()
        for key in owner.split("."):
            table = table[key]
        assert table == name


@each("inputs")
def test_model_inputs(owner, names):
    inputs = model_class(owner).inputs
    for name, choices in map(with_values, names):
        assert set(choices) <= set(inputs[name].choices), name


@each("cases")
def test_cases(owner, names):
    assert set(names) <= PROBLEMS[owner].cases.keys()
    assert next(iter(PROBLEMS[owner].cases)) == names[0], "the default case"


def test_functions_and_presets_to_compare_on():
    assert set(NAMES["compare"]["functions"].split()) <= FUNCTIONS.keys()
    assert set(NAMES["compare"]["presets"].split()) <= PRESETS.keys()


@each("options")
def test_methods_and_their_options(owner, names):
    def evaluations(options):
        given = {"method": owner, "options": options}
        if owner in ("hm1", "hm2"):
            return pqpso.solve("boundary_shape", evaluations=8, **given).evaluations
        return pqpso.least_squares(
            lambda x: x - 0.5, [(-1, 1)] * 2, max_evaluations=8, **given
        ).nfev

    options = [{key: parse_value(v)} for key, values in map(with_values, names) for v in values]
    for given in [{}, *options]:
        assert 0 < evaluations(given) <= 8, given
