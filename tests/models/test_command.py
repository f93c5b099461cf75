import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from pqpso import interrupts
from pqpso.errors import InputError
from pqpso.evaluation import EvaluationFailed
from pqpso.models.external.command import CommandModel
from pqpso.models.external.command.folders import MAX_KEPT_FILE_BYTES
from pqpso.models.external.command.scratch import new_scratch
from pqpso.models.model import Parameter, Setup
from tests.mpi_tools import ROOT, wait_until

PARAMETERS = (
    Parameter(name="K", lower=0, upper=9),
    Parameter(name="q", lower=0, upper=9, over="t", grid=np.array([0.0, 1])),
)
POINT = np.array([1 / 3, 2, 3])
FILES = {
    "in.tpl": "ptf ~\n~k                     ~ ~q_1 ~ ~Q_2 ~ ~known~ ~k       ~\n",
    "out.ins": "pif ~\nl1 !a! !b! !c! !d!\n",
    "out.dat": "9 9 9 9\n",
}
# Starts a child that stays in the process group and one that leaves it, and notes all three.
SPAWN = """
sleep 60 & echo $! >> "$PIDS"
python -S -c 'import os, time; os.setsid(); open("left", "w"); time.sleep(60)' & echo $! >> "$PIDS"
until [ -e left ]; do sleep 0.01; done
echo $$ >> "$PIDS"
"""


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return tmp_path / "scratch"


@pytest.fixture
def pids(tmp_path, monkeypatch):
    (tmp_path / "pids").touch()
    monkeypatch.setenv("PIDS", str(tmp_path / "pids"))
    return lambda: [int(pid) for pid in (tmp_path / "pids").read_text().split()]


@pytest.fixture
def build(tmp_path, scratch):
    models = []

    def build(script="cp in.dat out.dat", files=(), names=("D", "a", "c"), **keys):
        (tmp_path / "my model").mkdir(exist_ok=True)
        for name, text in {**FILES, "run.sh": script, **dict(files)}.items():
            (tmp_path / "my model" / name).write_text(text)
        known = {
            "command": ["sh", "run.sh"],
            "folder": "my model",
            "templates": {"in.tpl": "in.dat"},
            "instructions": {"out.ins": "out.dat"},
            "known": 7.0,
        }
        data = {"name": np.array(names)}
        setup = Setup(known=known | keys, parameters=PARAMETERS, data=data, folder=tmp_path)
        models.append(CommandModel(setup))
        return models[-1]

    yield build
    for model in models:
        model.close()
    assert list(scratch.iterdir()) == []


def is_alive(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def test_inputs_reach_the_program_and_outputs_follow_the_data(build):
    model = build()
    assert model.predict(POINT).tolist() == [7, 0.333333333, 3]
    copy = pickle.loads(pickle.dumps(model))
    assert copy.predict(POINT).tolist() == [7, 0.333333333, 3]
    copy.close()


def test_each_run_has_a_fresh_private_folder(build, tmp_path):
    model = build("test ! -e mark && touch mark && echo >> linked && mktemp && cp in.dat out.dat")
    (tmp_path / "outside").touch()
    (tmp_path / "my model" / "linked").symlink_to(tmp_path / "outside")
    (tmp_path / "my model" / "loop").symlink_to(tmp_path / "my model")
    assert model.predict(POINT).tolist() == model.predict(POINT).tolist()
    assert not (tmp_path / "my model" / "mark").exists()
    assert (tmp_path / "outside").read_text() == ""


def test_python_works_unactivated_and_sees_no_launcher(build, monkeypatch):
    monkeypatch.setenv("PATH", "/nowhere")
    for name in ("PMI_RANK", "OMPI_COMM_WORLD_SIZE", "SLURM_PROCID", "MINE"):
        monkeypatch.setenv(name, "1")
    script = (
        "import os; count = sum(name[:4] in ('PMI_', 'OMPI', 'SLUR') for name in os.environ)\n"
        "open('out.dat', 'w').write(f'{count} 0 0 {os.environ[\"MINE\"]}')"
    )
    model = build(files={"sim.py": script}, command=["python", "sim.py"])
    assert model.predict(POINT).tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("echo no licence >&2; cp in.dat out.dat; exit 3", "code 3.*'no licence'"),
        ("kill -KILL $$", "signal 9"),
        ("true", "did not write out.dat"),
        ("echo 1 NaN 3 4 > out.dat", "'b' reads 'NaN'"),
        (r"printf '\377\376\0' > out.dat", "not a number"),
    ],
)
def test_a_failure_names_its_cause_and_keeps_the_changed_files(build, script, message):
    with pytest.raises(EvaluationFailed, match=message) as failure:
        build(f"echo hello; mkdir sub; echo x > sub/log; {script}").predict(POINT)
    files = failure.value.files
    assert set(files) - {"out.dat"} == {"stdout.txt", "stderr.txt", "in.dat", "sub/log"}
    assert files["stdout.txt"] == b"hello\n"


def test_kept_files_are_cut_to_both_their_ends(build):
    with pytest.raises(EvaluationFailed) as failure:
        build("echo first; head -c 3000000 /dev/zero; echo last").predict(POINT)
    printed = failure.value.files["stdout.txt"]
    assert printed.startswith(b"first") and printed.endswith(b"last\n")
    assert len(printed) <= MAX_KEPT_FILE_BYTES


def test_a_timeout_kills_every_process(build, pids):
    with pytest.raises(EvaluationFailed, match=r"timeout of 1\.5 s"):
        build(SPAWN + "sleep 60", timeout=1.5).predict(POINT)
    assert pids() and not any(map(is_alive, pids()))


def test_a_normal_end_leaves_no_straggler(build, pids):
    assert build(SPAWN + "cp in.dat out.dat").predict(POINT)[0] == 7
    assert len(pids()) == 3 and not any(map(is_alive, pids()))


def test_an_interruption_cleans_up_and_the_model_still_works(build, pids, scratch):
    def watch():
        if len(pids()) == 3:
            raise interrupts.Interrupted

    model = build(f'[ -s "$PIDS" ] && exec cp in.dat out.dat\n{SPAWN}sleep 60')
    with pytest.raises(interrupts.Interrupted), interrupts.watching(watch):
        model.predict(POINT)
    assert not any(map(is_alive, pids()))
    assert list(scratch.iterdir()) == []
    assert model.predict(POINT)[0] == 7


def test_nothing_outlives_a_killed_rank(build, pids, scratch):
    code = "import pickle, sys; model, point = pickle.load(sys.stdin.buffer); model.predict(point)"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, cwd=ROOT) as rank:
        pickle.dump((build(SPAWN + "sleep 60"), POINT), rank.stdin)
        rank.stdin.close()
        wait_until(lambda: len(pids()) == 3, 30)
        rank.kill()
    wait_until(lambda: not list(scratch.iterdir()), 30)
    assert not any(map(is_alive, pids()))


def test_abandoned_scratch_is_cleared_and_live_scratch_is_not(build):
    abandoned, lock = new_scratch()
    first, second = build(), build()
    first.prepare()
    assert abandoned.exists()
    os.close(lock)
    second.prepare()
    assert not abandoned.exists()
    assert first.predict(POINT)[0] == 7


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"command": "sh run.sh"}, r"\['sh', 'run.sh'\]"),
        ({"command": ["sh", "run.sh", ">", "out.dat"]}, "no shell"),
        ({"command": ["./run.sh"]}, "not executable"),
        ({"command": ["no-such-program"]}, "nor on the PATH"),
        ({"command": ["python", "sim.py"]}, "has no 'sim.py'"),
        ({"folder": "my modle"}, "Did you mean 'my model'"),
        ({"templates": {"in.tlp": "in.dat"}}, "Did you mean 'in.tpl'"),
        ({"templates": {"in.tpl": "../in.dat"}}, "outside model.folder"),
        ({"templates": {"in": {"tpl": "in.dat"}}}, "with the quotes"),
        ({"timeout": 0}, "above zero"),
        ({"retries": True}, "whole number"),
        ({"timout": 5.0}, "Did you mean 'timeout'"),
        ({"known": "seven"}, "only numbers"),
        ({"k": 1.0}, "Two inputs"),
        ({"names": ["a", "e"]}, "'e', but no instruction file reads it"),
        ({"files": {"out.ins": "pif ~\nl1 !a! !A!"}}, "line 2 reads 'a', as"),
        ({"files": {"in.tpl": "ptf ~\n~knwon~"}}, "line 2: 'knwon'.*Did you mean 'known'"),
        ({"files": {"in.tpl": "ptf ~\n~k   ~ ~known~ ~q_1~"}}, "'q_2'.*nodes q_1 to q_2"),
        ({"known": 1.2345e-100}, "'known' is 7 characters wide"),
    ],
)
def test_a_faulty_job_is_refused_before_any_run(build, changes, message):
    with pytest.raises(InputError, match=message):
        build(**changes)


def test_the_fingerprint_follows_the_script_and_the_pest_files(build):
    before, after = build().fingerprint(), build("exit 1").fingerprint()
    assert {Path(name).name for name in before} == {"in.tpl", "out.ins", "run.sh"}
    assert [name for name in before if before[name] != after[name]] == ["my model/run.sh"]
