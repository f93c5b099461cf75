import csv
import json
import signal

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

import pqpso
from pqpso.cli.dispatch import dispatch
from pqpso.parallel.pool import Pool
from pqpso.studies.compare.design import Design, contenders_of
from pqpso.studies.compare.statistics import analyse, holm
from pqpso.studies.compare.trial import Outcome
from tests import mpi_tools
from tests.job.pest.cases import valley

SMALL = ["sphere", "--dimension", "3", "--shift", "--methods", "lm,qpso,ga", "--evaluations", "300"]
MODEL = """
import numpy as np

def simulate(inputs, data):
    return inputs["size"] * np.exp(-inputs["rate"] * data["t"])
"""
JOB = """
[model]
kind = "python"
function = "model.py:simulate"
[unknown.size]
bounds = [1, 9]
[unknown.rate]
bounds = [0, 2]
[data]
file = "data.csv"
"""


@pytest.fixture
def compare(out, capsys):
    """Runs the command in this process, and returns its exit code and all that it printed."""

    def run(*arguments, report=False):
        quick = [] if report else ["--no-report"]
        code = dispatch(["compare", *map(str, arguments), "--out", str(out), *quick], Pool())
        return code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def own_job(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "data.csv").write_text("t,value\n0,4.1\n1,2.4\n2,1.5\n3,0.85\n4,0.55\n")
    (tmp_path / "own.toml").write_text(JOB)
    return tmp_path / "own.toml"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def results(folder):
    """All that a study found, which leaves out the time it took."""
    trials = [row | {"seconds": None} for row in rows(folder / "trials.csv")]
    return trials, rows(folder / "summary.csv"), rows(folder / "tests.csv")


def test_the_summary_follows_from_the_trials(compare, out):
    code, printed = compare(*SMALL, "--seeds", 6, report=True)
    trials, summary, tests = results(out)
    assert code == 0
    assert [row["contender"] for row in summary] == ["lm", "qpso", "ga"]
    for row in summary:
        own = [trial for trial in trials if trial["contender"] == row["contender"]]
        values = [float(trial["value"]) for trial in own]
        assert [int(trial["seed"]) for trial in own] == list(range(6))
        assert max(int(trial["evaluations"]) for trial in own) <= 300
        expected = np.mean(values), np.std(values, ddof=1), np.median(values)
        assert [float(row[k]) for k in ("mean", "deviation", "median")] == pytest.approx(expected)
    assert [row["success_rate"] for row in summary] == ["1.0", "0.0", "0.0"]
    assert [row["best"] for row in summary] == ["True", "False", "False"]
    qpso, ga = ([float(t["value"]) for t in trials if t["contender"] == m] for m in ("qpso", "ga"))
    assert float(tests[2]["p_value"]) == pytest.approx(mannwhitneyu(qpso, ga).pvalue)
    assert "sphere, 3 variables, shifted, at most 300 evaluations a trial" in printed
    assert (out / "report.html").read_text().count("data:image/svg+xml") == 3


def test_a_trial_on_a_job_is_the_run_with_that_seed(compare, out, own_job):
    assert compare(own_job, "--methods", "hybrid,pso", "--seeds", 2, "--evaluations", 90)[0] == 0
    alone = pqpso.solve(own_job, method="pso", seed=1, evaluations=90)
    trials = rows(out / "trials.csv")
    assert float(trials[3]["value"]) == alone.objective
    assert [bool(trial["success_at"]) for trial in trials] == [True, True, False, False]


def test_a_built_in_problem_reports_its_error_and_does_not_credit_the_pilot(compare, out):
    code, printed = compare(
        *("boundary_shape", "--noise", 0.01, "--methods", "hybrid,ga", "--seeds", 1),
        *("--evaluations", 200, "--set", "unknown.top.points=15", "--set", "model.elements=24"),
    )
    hybrid, ga = rows(out / "summary.csv")
    assert code == 0 and "top RMS error" in printed
    assert float(hybrid["top rms_error"]) < 0.1 < float(ga["top rms_error"])
    assert (hybrid["success_rate"], ga["success_rate"]) == ("1.0", "0.0")


def test_stopping_at_success_saves_the_rest_of_the_budget(compare, out):
    compare("sphere", "--methods", "qpso", "--seeds", 2, "--target", 50, "--stop-at-success")
    for trial in rows(out / "trials.csv"):
        assert float(trial["value"]) <= 50
        assert int(trial["success_at"]) == int(trial["evaluations"]) < 20_000


def test_a_sweep_reaches_only_the_methods_that_take_it():
    sweeps = {"schedule": ["cosine", "linear"], "dimension": [2, 4]}
    found = contenders_of(Design(subject="sphere", methods=["qpso", "ga"], seeds=1, sweeps=sweeps))
    assert [(each.label, each.group, each.subject.variables) for each in found[3:]] == [
        ("qpso schedule=linear dimension=4", "dimension=4", 4),
        ("ga dimension=2", "dimension=2", 2),
        ("ga dimension=4", "dimension=4", 4),
    ]
    assert found[0].search.options == {"schedule": "cosine"}


def test_strategies_and_job_keys_can_be_swept(compare, out, own_job):
    sweeps = "--sweep", "strategy=sync,islands", "--sweep", "unknown.rate.bounds=[0,2],[1,2]"
    assert (
        compare(own_job, "--methods", "qpso", "--seeds", 2, "--evaluations", 200, *sweeps)[0] == 0
    )
    free, held = np.reshape([float(row["median"]) for row in rows(out / "summary.csv")], (2, 2)).T
    assert free.max() < held.min()
    assert len(rows(out / "tests.csv")) == 2


def test_holm_matches_a_worked_example():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_equal_methods_are_seldom_called_different():
    contenders = contenders_of(Design(subject="sphere", methods=["pso", "ga", "aca"], seeds=1))
    rng, false_findings = np.random.default_rng(0), 0
    for _ in range(60):
        outcomes = [
            Outcome(label=each.label, seed=seed, value=rng.lognormal())
            for each in contenders
            for seed in range(10)
        ]
        false_findings += min(test.corrected for test in analyse(contenders, outcomes).tests) < 0.05
    assert false_findings <= 5


def test_resuming_runs_only_what_is_missing_and_mends_a_torn_line(compare, out):
    compare(*SMALL, "--seeds", 3)
    whole = results(out)
    compare(*SMALL, "--seeds", 2, "--overwrite")
    journal = out / "trials.jsonl"
    journal.write_bytes(journal.read_bytes()[:-30])
    code, printed = compare(*SMALL, "--seeds", 3, "--resume")
    assert code == 0 and "9 trials, of which 5 are done" in printed
    assert results(out) == whole
    assert len([json.loads(line) for line in journal.read_text().splitlines()]) == 9


def test_another_study_is_not_resumed_or_replaced_unasked(compare, out, own_job):
    arguments = own_job, "--methods", "lm", "--seeds", 1
    compare(*arguments)
    before = (out / "trials.jsonl").read_bytes(), (out / "summary.csv").read_bytes()

    def refusal(*more):
        code, printed = compare(*arguments, *more)
        assert code == 2
        return printed

    assert "already holds a comparison" in refusal()
    assert "evaluations was 5000 and is now 99" in refusal("--resume", "--evaluations", 99)
    assert "cgm was added" in refusal("--resume", "--methods", "lm,cgm")
    own_job.with_name("data.csv").write_text("t,value\n0,4.2\n1,2.4\n2,1.5\n")
    assert "model and data changed" in refusal("--resume")
    (out / "compare.json").write_text('{"format": 2}')
    assert "reads up to format 1: upgrade it" in refusal("--resume")
    (out / "compare.json").write_text("{")
    assert "damaged" in refusal("--resume")
    assert ((out / "trials.jsonl").read_bytes(), (out / "summary.csv").read_bytes()) == before


def test_a_model_that_always_fails_ends_the_study_with_its_cause(compare, own_job):
    own_job.with_name("model.py").write_text("def simulate(inputs, data):\n    return 1 / 0\n")
    code, printed = compare(own_job)
    assert code == 1 and "ZeroDivisionError" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rastrigrin", "Did you mean 'rastrigin'"),
        ("sphere --methods qpso,psoo", "Did you mean 'pso'"),
        ("sphere --methods hm1", "unknown function"),
        ("ackley --methods squads", "needs residuals"),
        ("sphere --methods ga --strategy async", "does not suit"),
        ("sphere --seeds 0", "from 1 to 100,000"),
        ("sphere --noise 0.1", "is a test function"),
        ("sphere --target nan", "zero or more"),
        ("sphere --sweep alpha", "KEY=V1,V2"),
        ("sphere --sweep shedule=linear", "Did you mean 'schedule'"),
        ("sphere --sweep particles=20,many", "particles"),
        ("sphere --sweep dimension=2.5", "whole number"),
        ("sphere --sweep seed=1,2", "cannot be swept"),
        ("heat_flux --shift", "for test functions"),
        ("heat_flux --stop-at-success", "needs --target"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(compare, out, arguments, message):
    code, printed = compare(*arguments.split())
    assert code == 2 and message in printed
    assert not out.exists()


def test_a_study_signalled_on_three_ranks_and_resumed_on_one_is_like_any_other(
    compare, out, tmp_path
):
    arguments = [*SMALL, "--seeds", "15"]
    compare(*arguments)
    whole, journal = results(out), tmp_path / "shared" / "trials.jsonl"
    command = "-m", "pqpso", "compare", *arguments, "--seeds", 3000, "--out", journal.parent
    with mpi_tools.started(*command, ranks=3) as process:
        mpi_tools.wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 30)
        process.send_signal(signal.SIGUSR1)
        done = mpi_tools.finish(process)
    assert done.returncode == 75 and "--resume" in done.stdout, done.stderr
    (out / "trials.jsonl").write_bytes(journal.read_bytes())
    assert compare(*arguments, "--resume")[0] == 0
    assert results(out) == whole


def test_a_long_record_is_refused_since_every_method_would_be_its_one_solver(compare):
    long = ["heat_flux", "--set", "unknown.left_flux.long_record=true", "--methods", "hybrid,ga"]
    code, printed = compare(*long)
    assert code == 2
    assert "--set unknown.left_flux.long_record=false" in printed


def test_a_pest_case_gives_its_iterations_only_to_its_own_method(tmp_path):
    design = Design(subject=str(valley(tmp_path)), methods=["lm", "qpso"], seeds=1)
    assert [each.search.iterations for each in contenders_of(design)] == [30, None]
