#!/usr/bin/env bash
# A scaling study inside one allocation, by default on powers of two up to its size.
#
#   sbatch --ntasks=128 --exclusive slurm/scaling.sbatch job.toml --out runs/scaling [more options]
#
# If the time runs out, submit the same command again: the finished trials are kept.
# `pqpso scale --slurm` gives each rank count a job of its own instead, so that none lies idle.
# PQPSO_PYTHON and PQPSO_LAUNCHER are as in run.sbatch.
#
#SBATCH --signal=B:USR1@30
#SBATCH --job-name=pqpso-scale

set -u

# An --out among the arguments comes later, and so wins.
exec "${PQPSO_PYTHON:-python}" -m pqpso scale --resume \
  "--out=runs/slurm-${SLURM_JOB_ID:?submit this script with sbatch}" \
  ${PQPSO_LAUNCHER:+"--launcher=$PQPSO_LAUNCHER"} "$@"
