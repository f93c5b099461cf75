#!/usr/bin/env bash
# One run for each seed of the array, in OUT/seed-N. Each requeues itself as run.sbatch does,
# which must lie beside this script.
#
#   sbatch --array=0-19 --ntasks=16 slurm/array.sbatch job.toml --out runs/seeds [more options]
#
#SBATCH --array=0-9
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --job-name=pqpso-seeds

# shellcheck disable=SC2034  # run.sbatch reads it
trap 'warned=yes' USR1
set -u

seed=${SLURM_ARRAY_TASK_ID:?submit this script with sbatch}
parent=runs/slurm-$SLURM_ARRAY_JOB_ID
previous=''
for word in "$@"; do
  [[ $previous == --out ]] && parent=$word
  [[ $word == --out=* ]] && parent=${word#--out=}
  previous=$word
done

# SLURM runs a copy of this script, but remembers where the original is.
original=$(scontrol show job "${SLURM_ARRAY_JOB_ID}_$seed" | sed -n 's/^ *Command=//p')
run=${original%%/array.sbatch*}/run.sbatch
if [[ ! -f $run ]]; then
  echo "array.sbatch: there is no $run. Keep both scripts in one folder, with their names." >&2
  exit 2
fi

# shellcheck source-path=SCRIPTDIR source=run.sbatch
source "$run" "$@" --seed "$seed" "--out=$parent/seed-$seed"
