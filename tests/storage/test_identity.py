"""A setting that a later release adds changes nothing while it is at its default."""

import json
import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pytest

import pqpso
from pqpso.cli.dispatch import dispatch
from pqpso.errors import InputError
from pqpso.inverse.problem.definition import Measurements, Unknown
from pqpso.job import draft, inputs
from pqpso.job.assemble import load_job
from pqpso.job.definition import Job
from pqpso.job.schema import SearchSection
from pqpso.models.curve import Curve
from pqpso.models.model import InputSpec
from pqpso.models.registry import MODELS, model_class
from pqpso.parallel.pool import Pool
from pqpso.run import defaults
from pqpso.run.identity import changes, digest, fingerprint
from pqpso.storage import tags
from tests.storage.stored_runs import COMPARISON, QUIETLY, WALL

FORMAT_1 = Path(__file__).with_name("format_1")
# What format 1 stored for a scaling study of each kind of model.
FINGERPRINTS = {
    "boundary_shape": "5b86d48689a8b8a0cd03916a2942d6cdcef3ea1dced97b8c675125db3a2de5d5",
    "heat_flux": "01cd9e3653837edffd5fc4c826d1b2261f101c73ca638ded09454afc50a808a2",
    "contaminant_source": "bab97607bc49d90bf948a5e4123f81ff7e507660a537559cac79999e20f0392e",
    "plume_source": "bdc08a2aa7bfa2a7f8a6f125070338c08937a66c6395f34182c1291ec2d7d687",
    "fractional_order": "9a25842d87c7da71efdf1854dca1f93c43589db5f5f5b72bcf8180ac2eb81173",
}


class LaterSearch(SearchSection):
    later: int = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class LaterUnknown(Unknown):
    later: str = "plain"


@dataclass(frozen=True, kw_only=True, eq=False)
class LaterMeasurements(Measurements):
    later: float = 1.0
    caption: str = field(default="", compare=False)


@pytest.fixture
def later_release(monkeypatch):
    """One more key in every table of a job, and one more table."""
    for kind in map(model_class, MODELS):
        spec = InputSpec("A later input", default=0.5, setting=True)
        monkeypatch.setattr(kind, "inputs", {**kind.inputs, "later": spec})
    for module in (draft, defaults):
        monkeypatch.setattr(module, "SearchSection", LaterSearch)
    for module in (inputs, defaults):
        monkeypatch.setattr(module, "Unknown", LaterUnknown)
    resolved = Job.resolved
    monkeypatch.setattr(Job, "resolved", lambda job: resolved(job) | {"later": {}})


@pytest.fixture
def stored(tmp_path):
    return lambda name: shutil.copytree(FORMAT_1 / name, tmp_path / name)


@pytest.mark.parametrize("problem", FINGERPRINTS)
def test_the_hashes_of_format_1_still_match(later_release, problem):
    assert fingerprint(load_job(problem)) == FINGERPRINTS[problem]


@pytest.mark.parametrize("change", [{"model.later": 0.6}, {"search.later": 4}])
def test_a_new_key_away_from_its_default_changes_the_hash(later_release, change):
    assert fingerprint(load_job("plume_source", change)) != FINGERPRINTS["plume_source"]


def test_a_run_resumes_unless_a_new_key_is_away_from_its_default(later_release, stored):
    again = {"out": stored("finished"), "resume": True, "noise": WALL["noise"]}
    written = json.loads((again["out"] / "result.json").read_text())
    solution = pqpso.solve("boundary_shape", changes=WALL["changes"], **again)
    assert solution.evaluations == written["evaluations"]
    for key, words in [("model", "0.5 and is now 4"), ("search", "3 and is now 4")]:
        with pytest.raises(InputError, match=f"{key}.later was {words}"):
            pqpso.solve("boundary_shape", changes=WALL["changes"] | {f"{key}.later": 4}, **again)


def test_a_comparison_resumes_with_new_keys(later_release, stored):
    again = [*COMPARISON, "--seeds", "2", "--out", str(stored("comparison")), "--resume"]
    assert dispatch([*again, *QUIETLY], Pool()) == 0


def test_a_new_field_of_the_data_counts_only_away_from_its_default(monkeypatch):
    monkeypatch.setattr(tags, "tag_of", lambda _kind: "measurements")
    job = replace(load_job("plume_source"), truths={})

    def later(**fields):
        data = LaterMeasurements(**vars(job.problem.measurements), **fields)
        return digest(replace(job, problem=replace(job.problem, measurements=data)))

    assert digest(job) == later() == later(caption="Wells") != later(later=2.0)


def test_a_default_that_has_moved_is_a_change():
    assert changes({"cells": 20}, {"cells": 40}, {"cells": 40}) == "cells was 20 and is now 40"


def test_tables_within_lists_are_compared_by_content():
    def layers(top):
        return {"layers": [{"k": 1.0}, {"k": Curve(np.arange(2.0), np.array([1.0, top]))}]}

    assert not changes(layers(2.0), layers(2.0))
    assert changes(layers(2.0), layers(3.0)) == "layers.2.k.values changed"
