"""Writes small PEST cases, and solves them in this process where the program is not under test."""

import shutil

import numpy as np

from pqpso.evaluation import DirectEvaluator
from pqpso.inverse.plans import plan_for
from pqpso.inverse.problem.forward import Forward
from pqpso.job.assemble import load_job
from pqpso.optimizers.method import Settings
from tests.mpi_tools import ROOT


def valley(folder, *replacements):
    """A copy of the manual's case, with pieces of its control file replaced."""
    shutil.copytree(ROOT / "jobs/pest", folder, dirs_exist_ok=True)
    text = (folder / "valley.pst").read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    (folder / "valley.pst").write_text(text)
    return folder / "valley.pst"


def write_case(folder, parameters, values, weights, keywords="", more="", group="relative 0.01 0"):
    """A case of version 2 whose program is a stand-in. `parameters` are lines up to PARUBND."""
    names = [line.split()[0] for line in parameters]
    (folder / "in.tpl").write_text("ptf ~\n" + "".join(f"~{name:22}~\n" for name in names))
    rows = list(enumerate(np.broadcast(values, weights)))
    (folder / "out.ins").write_text("pif ~\n" + "".join(f"l1 !o{row}!\n" for row, _ in rows))
    lines = [
        *("pcf version=2", "* control data keyword", keywords),
        *("* parameter groups", f"all {group}", "* parameter data"),
        *(f"{line} all" for line in parameters),
        "* observation data",
        *(f"o{row} {value:.17g} {weight:.17g} all" for row, (value, weight) in rows),
        *("* model command line", "true", "* model input", "in.tpl in.dat"),
        *("* model output", "out.ins out.dat", more),
    ]
    (folder / "case.pst").write_text("\n".join(lines))
    return folder / "case.pst"


class Solved:
    """`function` stands in for the program, and `points` are all that it was given."""

    def __init__(self, path, function, seed=0, **search):
        job = load_job(path, {f"search.{key}": value for key, value in search.items()})
        self.points = []

        def run(inputs):
            self.points.append(np.array(list(inputs.values())))
            return {f"o{row}": value for row, value in enumerate(function(self.points[-1]))}

        job.problem.model.case.simulator.run = run
        keys = ("particles", "iterations", "evaluations", "samples")
        settings = Settings(**{key: getattr(job.search, key) for key in keys})
        plan = plan_for(job.problem, job.search.method, settings)
        self.state = plan.start(np.random.default_rng(seed))
        evaluate = DirectEvaluator(Forward(job.problem), job.search.evaluations or 10**6)
        while self.state.status == "running":
            plan.step(self.state, evaluate)
        self.job, self.estimate = job, plan.estimate(self.state)

    def column(self, key="value"):
        return np.concatenate([getattr(unknown, key) for unknown in self.estimate.unknowns])
