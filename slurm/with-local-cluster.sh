#!/usr/bin/env bash
# Starts a real SLURM in a scratch folder, runs a command beside it, and stops it.
#
#   slurm/with-local-cluster.sh python -m pytest tests/cluster
#   slurm/with-local-cluster.sh bash        # to try the batch scripts by hand
#
# Its default partition has one node of 16 cores, and `--partition=four` has four of two cores.
# It needs root and, on Debian, the packages slurmctld slurmd slurm-client munge iproute2.
# Everything runs in namespaces of its own, with loopback as its only network: it cannot reach a
# SLURM that the machine may have, and none of its processes outlives it.
set -euo pipefail

fail() { echo "with-local-cluster.sh: $*" >&2; exit 2; }

if [[ ${1:-} != --inside ]]; then
  (($#)) || fail "give the command to run, such as: bash"
  ((EUID == 0)) || fail "it needs root, for the namespaces and SLURM's daemons."
  for program in slurmctld slurmd sbatch munged ip unshare; do
    command -v "$program" >/dev/null || fail "$program is missing. On Debian:" \
      "apt-get install --no-install-recommends slurmctld slurmd slurm-client munge iproute2"
  done
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
  unshare --net --uts --ipc --pid --kill-child --mount-proc "$BASH" "$0" --inside "$scratch" "$@"
  exit
fi

scratch=$2
shift 2
# shellcheck disable=SC2046  # these are names of variables
unset $(compgen -e -X '!@(SLURM|SBATCH)_*')
export SLURM_CONF=$scratch/slurm.conf PQPSO_TEST_CLUSTER=1

hostname node
ip link set lo up
# SLURM's resolver wants an address other than 127.0.0.1 to be configured.
ip address add 127.0.0.2/8 dev lo
echo "127.0.0.1 localhost node small1 small2 small3 small4" >"$scratch/hosts"
mount --bind "$scratch/hosts" /etc/hosts
mount -t tmpfs tmpfs /dev/shm
# Network namespaces that the command names stay its own.
mkdir -p /run/netns
mount -t tmpfs tmpfs /run/netns

chmod 755 "$scratch"
mkdir "$scratch/state" "$scratch/spool"
echo "CgroupPlugin=cgroup/v1" >"$scratch/cgroup.conf"
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=node(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$scratch/munge.sock,cred_expire=5
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool/%n
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd-%n.pid
SlurmctldLogFile=$scratch/slurmctld.log
SlurmdLogFile=$scratch/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=2
MinJobAge=3600
ReturnToService=2
MailProg=/bin/true
NodeName=node NodeAddr=127.0.0.1 CPUs=16 RealMemory=16000
NodeName=small[1-4] NodeHostname=node NodeAddr=127.0.0.1 Port=[7001-7004] CPUs=2 RealMemory=1000
PartitionName=debug Nodes=node Default=YES MaxTime=INFINITE State=UP
PartitionName=four Nodes=small[1-4] MaxTime=INFINITE State=UP
CONF

mungekey --create --keyfile="$scratch/munge.key"
munged --key-file="$scratch/munge.key" --socket="$scratch/munge.sock" \
  --pid-file="$scratch/munged.pid" --log-file="$scratch/munged.log" --seed-file="$scratch/seed"
slurmctld -c
for name in node small{1..4}; do
  mkdir "$scratch/spool/$name"
  slurmd -N "$name"
done

until [[ $(sinfo --noheader --format=%T | sort -u) == idle ]]; do
  if ((SECONDS > 60)); then
    tail "$scratch"/*.log >&2
    fail "SLURM did not come up within a minute."
  fi
  sleep 0.5
done

code=0
"$@" || code=$?
scontrol shutdown || true
exit "$code"
