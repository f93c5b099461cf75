"""Independent samples for each model run beside emcee's, and how busy sampling keeps the ranks.

    python -m benchmarks.sampling [--seeds 20]
    mpirun -n 64 python -m benchmarks.sampling --busy [--seconds 0.2]

pqpso's effective size is measured, and not its own estimate: it is the variance of the posterior
over that of a mean of the samples from one seed to the next. All its runs count, the search's too.
emcee's 32 walkers start in the posterior for nothing, and its size follows from their
autocorrelation time. Both are taken for each number's rank, and the worse of the two is shown.
"""

import argparse
import time
import zlib
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pqpso
from pqpso.arrays import Array

SAMPLES, WALKERS, STEPS = 2000, 32, 4000


def compare(seeds: int) -> None:
    import emcee
    from scipy.stats import rankdata

    from tests.inverse.posteriors import POSTERIORS
    from tests.inverse.toys import begin

    print(f"{'posterior':22}{'runs':>7}{'CDF error':>11}{'pqpso':>8}{'emcee':>8}{'ratio':>7}")
    for name, case in POSTERIORS.items():
        runs = [begin(case.problem(), seed=seed, samples=SAMPLES) for seed in range(seeds)]
        drawn = np.array([run.finish().samples.values for run in runs])
        cost = np.mean([run.evaluate.used for run in runs])
        ranks = rankdata(drawn.reshape(-1, 2), axis=0).reshape(drawn.shape)
        size = min(SAMPLES, *(ranks.var(axis=(0, 1)) / ranks.mean(axis=1).var(axis=0, ddof=1)))

        def log_density(points: Array, case=case) -> Array:
            values = np.exp(points) if case.log else points
            low, high = np.transpose(case.bounds)
            inside = ((low < values) & (values < high)).all(axis=1)
            return np.where(inside, case.log_density(*values.clip(low, high).T), -np.inf)

        sampler = emcee.EnsembleSampler(WALKERS, 2, log_density, vectorize=True)
        start = np.unique(drawn[0], axis=0)[:: SAMPLES // 2 // WALKERS * 3 // 2][:WALKERS]
        state = emcee.State(np.log(start) if case.log else start)
        state.random_state = np.random.RandomState(0).get_state()
        sampler.run_mcmc(state, STEPS)
        chain = rankdata(sampler.get_chain().reshape(-1, 2), axis=0).reshape(STEPS, WALKERS, 2)
        theirs = 1 / emcee.autocorr.integrated_time(chain, tol=0).max()
        error = max(max(case.distances(each)) for each in drawn)
        ours = size / cost
        print(f"{name:22}{cost:7.0f}{error:11.3f}{ours:8.3f}{theirs:8.4f}{ours / theirs:7.1f}")


def busy(seconds: float) -> None:
    """A model that sleeps for so long, give or take a half. The search is made first, awake."""
    from mpi4py import MPI

    from benchmarks.meeting import meet

    world, t, slept = MPI.COMM_WORLD, np.linspace(0.1, 2, 16), []
    readings = 5 * (1 - np.exp(-0.2 * t)) + np.random.default_rng(0).normal(0, 0.04, len(t))

    def residuals(x: Array, cost: float) -> Array:
        slept.append(cost * (0.5 + zlib.crc32(x.tobytes()) / 2**32))
        time.sleep(slept[-1])
        return x[0] * (1 - np.exp(-x[1] * t)) - readings

    with TemporaryDirectory() as folder:
        keys = {"bounds": [(0.5, 20), (0.02, 1)], "checkpoint": Path(folder, "run.h5")}
        pqpso.least_squares(lambda x: residuals(x, 0.0), **keys)
        meet()
        began = time.perf_counter()
        result = pqpso.least_squares(lambda x: residuals(x, seconds), samples=SAMPLES, **keys)
        elapsed, total = time.perf_counter() - began, world.reduce(sum(slept))
    if world.rank == 0:
        share = total / (world.size * elapsed)
        print(f"{result.nfev} runs in {elapsed:.1f} s: {world.size} ranks {100 * share:.0f} % busy")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--busy", action="store_true", help="time a sleeping model on the ranks")
    parser.add_argument("--seconds", type=float, default=0.2, help="the mean time of its runs")
    arguments = parser.parse_args()
    if arguments.busy:
        busy(arguments.seconds)
    else:
        compare(arguments.seeds)


if __name__ == "__main__":
    main()
