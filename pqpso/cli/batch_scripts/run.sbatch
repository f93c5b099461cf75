#!/usr/bin/env bash
# One run that outlasts any time limit: it checkpoints on SLURM's warning, requeues itself and
# resumes until it is finished. A run that fails, or is cancelled, is not requeued.
#
#   sbatch --ntasks=64 --time=4:00:00 slurm/run.sbatch job.toml --out runs/wall [more options]
#
# Submit it with pqpso's environment active. These variables are optional:
#   PQPSO_PYTHON    the interpreter (default: python)
#   PQPSO_LAUNCHER  such as "srun --mpi=pmix" (default: the mpirun beside the interpreter)
#
# The warning must leave time for the job's `grace`, 10 s by default, and for the checkpoint.
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --job-name=pqpso

warned=${warned:-} cancelled=${cancelled:-}
trap 'warned=yes' USR1
trap 'cancelled=yes' TERM INT
set -u

readonly STOPPED=75 MOST_ATTEMPTS_IN_VAIN=3
python=${PQPSO_PYTHON:-python}
job=${SLURM_JOB_ID:?submit this script with sbatch}
# The last task of an array has the array's own number, which would stand for all of them.
[[ -n ${SLURM_ARRAY_TASK_ID:-} ]] && job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
# By default srun lets the other ranks wait for ever for one that has died. Its --kill-on-bad-exit
# would take a stop's exit code for a death, and miss the 0 of a Fortran STOP.
export SLURM_WAIT=${SLURM_WAIT:-15}

say() { printf 'run.sbatch: %s\n' "$*" >&2; }

choose_folder() {
  local previous='' word
  out=runs/slurm-$SLURM_JOB_ID
  for word in "$@"; do
    [[ $previous == --out ]] && out=$word
    [[ $word == --out=* ]] && out=${word#--out=}
    previous=$word
  done
}

# Without --ntasks, the tasks that SLURM has room for. It lists them like 16(x3),8.
count_ranks() {
  local list=${SLURM_TASKS_PER_NODE:-1}
  list=${list//(x/*(}
  echo "${SLURM_NTASKS:-$((${list//,/+}))}"
}

choose_launcher() {
  local ranks mpirun
  ranks=$(count_ranks)
  launcher=()
  ((ranks == 1)) && return
  if [[ -n ${PQPSO_LAUNCHER:-} ]]; then
    read -r -a launcher <<<"$PQPSO_LAUNCHER"
    # Since SLURM 22.05 srun does not inherit this from sbatch.
    [[ ${launcher[0]##*/} == srun && -n ${SLURM_CPUS_PER_TASK:-} ]] &&
      export SRUN_CPUS_PER_TASK=${SRUN_CPUS_PER_TASK:-$SLURM_CPUS_PER_TASK}
  else
    mpirun=$(dirname "$(command -v "$python")")/mpirun
    [[ -x $mpirun ]] || mpirun=mpirun
    launcher=("$mpirun")
    [[ $("$mpirun" --version) == *Open*MPI* ]] && launcher+=(--bind-to none)
  fi
  launcher+=(-n "$ranks")
}

# Sets `code`. The warning reaches only this shell, so it is passed on, and repeated in case the
# launcher had no ranks to tell yet.
run_until_it_ends() {
  local pid next_warning=0
  ${launcher[@]+"${launcher[@]}"} "$python" -m pqpso "$@" "--out=$out" --resume &
  pid=$!
  while kill -0 "$pid" 2>/dev/null; do
    if [[ -n $warned$cancelled ]] && ((SECONDS >= next_warning)); then
      kill -USR1 "$pid"
      next_warning=$((SECONDS + 10))
    fi
    sleep 1
  done
  wait "$pid"
  code=$?
}

# The evaluations that the checkpoint holds.
saved_evaluations() {
  "$python" - "$out" 2>/dev/null <<'PYTHON' || echo 0
import pathlib, sys
from pqpso.storage.folder import read_run

checkpoint = read_run(pathlib.Path(sys.argv[1])).checkpoint
print(checkpoint.used + sum(len(entry.points) for entry in checkpoint.journal))
PYTHON
}

# Counts the attempts in a row that saved nothing new, in a note that the next attempt reads.
is_getting_nowhere() {
  local note=$out/.slurm-attempts saved last_job='' last_saved=0 in_vain=0
  saved=$(saved_evaluations)
  [[ -f $note ]] && read -r last_job last_saved in_vain <"$note"
  [[ $last_job == "$job" && $in_vain =~ ^[0-9]+$ ]] || in_vain=0
  if [[ $saved == "$last_saved" ]]; then in_vain=$((in_vain + 1)); else in_vain=0; fi
  # Where not even this note can be written, no checkpoint can.
  mkdir -p -- "$out" && echo "$job $saved $in_vain" >"$note" || return 0
  ((in_vain >= MOST_ATTEMPTS_IN_VAIN))
}

# The ranks may hear of a cancellation before this shell does.
is_cancelled() {
  [[ -n $cancelled || $(squeue --noheader --jobs="$job" --format=%T) == *@(COMPLETING|CANCELLED)* ]]
}

choose_folder "$@"
choose_launcher
run_until_it_ends "$@"

# A warning that comes before Python has started kills the ranks, which then have nothing to lose.
# The codes 0, 1 and 2 are pqpso's own: finished, failed and bad input.
[[ -n $warned ]] && ((code > 2)) && code=$STOPPED
((code > 2 && code != STOPPED)) && say "a rank died. Submit the job again with --out $out to go on."
((code == STOPPED)) || exit "$code"

if is_cancelled; then
  say "SLURM ended the job. Submit it again with --out $out to go on."
elif is_getting_nowhere; then
  say "$MOST_ATTEMPTS_IN_VAIN attempts in a row saved nothing new in $out, so the job is not" \
    "requeued. Check that there is room to write, and that --time covers several evaluations."
  exit 1
else
  say "requeueing job $job to go on from $out."
  scontrol requeue "$job" || say "SLURM refused. Submit the job again with --out $out."
fi
exit "$STOPPED"
