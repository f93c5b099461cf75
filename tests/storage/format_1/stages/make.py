"""Stored the runs in this folder. It needs pqpso 0.1.0: see README.md."""

import json
import os
import signal
import sys
from pathlib import Path

import runs

from pqpso.parallel import station
from pqpso.run.driver import Driver
from pqpso.storage.run_file import FORMAT


def refining(stage, phase):
    return lambda s: s.stage == stage and s.refinement and s.refinement.phase == phase


def searching(stage, iteration):
    return lambda s: s.stage == stage and s.searching and s.searching.state.iteration >= iteration


def exploring(search, kind):
    return type(search.exploring).__name__ == kind


def descending(s):
    finishing = s.searching and s.searching.state.finishing
    return finishing and finishing.busy and finishing.minima.found and s.stage == "descent"


# A run is asked to stop after the first step that leaves such a state.
AFTER_A_STEP = {
    "scout": searching("swarm", 1),
    "approach": lambda s: refining("refine", "approach")(s) and s.refinement.steps >= 2,
    "choose": refining("refine", "choose"),
    "finish": refining("refine", "finish"),
    "other_minima": lambda s: s.challenger and s.rivals,
    "pilot": lambda s: s.stage == "lambda" and s.refinement and s.refinement.steps >= 2,
    "function_swarm": searching("swarm", 5),
    "hm1": searching("swarm", 5),
    "hm2": searching("gradient", 2),
    "numbers": descending,
    "robust_search": descending,
    "robust_refinement": lambda s: s.refinement,
    "command": searching("descent", 2),
    "coordinates.h5": lambda s: exploring(s.search, "CoordinateState"),
    "cmaes.h5": lambda s: exploring(s.search, "AdaptationState"),
}
# A hop is over in one step, so it is stored only if the budget runs out within it.
BUDGETS = {"hops.h5": {"max_evaluations": 975}}
# These stop within a step, once it has finished a few evaluations.
WITHIN_A_STEP = {
    "survey": lambda s: s.position == 0,
    "error_bars": lambda s: s.closing,
    "killed": searching("swarm", 5),
}


def stop_at(name):
    """Only chooses the moment. The stop and the saving are the release's own."""
    begin, watch, checks = Driver.begin, Driver._watch, []
    station.CHUNK_SECONDS = 0.0

    def begin_and_listen(driver, checkpoint):
        def after_step(state, _evaluations):
            driver._next_copy = 0.0
            if name in AFTER_A_STEP and AFTER_A_STEP[name](state):
                driver._pool.stop.ask("SIGTERM")

        driver._after_step = after_step
        begin(driver, checkpoint)

    def watch_and_stop(driver):
        if name in WITHIN_A_STEP and WITHIN_A_STEP[name](driver.state):
            checks.append(None)
        if len(checks) == 5:
            if name == "killed":
                driver._save(driver._file)
                os.kill(os.getpid(), signal.SIGKILL)
            driver._pool.stop.ask("SIGTERM")
        watch(driver)

    Driver.begin, Driver._watch = begin_and_listen, watch_and_stop


def store(name, folder):
    if child := os.fork():
        os.waitpid(child, 0)
        return
    stop_at(name)
    if name in runs.SOLVED:
        runs.solve(name, folder / name)
    else:
        runs.minimise(folder / name, **BUDGETS.get(name, {}))
    os._exit(0)


def unbroken(name):
    solution = runs.solve(name)
    values = {key: each.value for key, each in solution.unknowns.items()}
    return {"evaluations": solution.evaluations, "misfit": solution.misfit, "values": values}


def main(folder):
    assert FORMAT == 1
    folder.mkdir()
    for name in (*runs.SOLVED, *runs.MINIMISED):
        store(name, folder)
    for pattern in ("*.previous.h5", "*.lock", "*.csv"):
        for path in folder.rglob(pattern):
            path.unlink()
    ends = {"arithmetic": runs.arithmetic()} | {name: unbroken(name) for name in runs.SOLVED}
    text = json.dumps(ends, indent=1, default=lambda array: array.tolist())
    (folder / "unbroken.json").write_text(text + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
