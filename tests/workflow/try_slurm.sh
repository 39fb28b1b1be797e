#!/usr/bin/env bash
# Runs a study and a grid through profiles/slurm on a real one-node SLURM on loopback, and compares them with a
# local run. It is opt-in: run it as root on a throwaway Debian machine, after `make demo` and
#   apt-get install --no-install-recommends slurmctld slurmd slurm-client munge
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
python=${PYTHON:-$root/.venv/bin/python}
conf=/etc/slurm/slurm.conf # jobs lose SLURM_CONF, so it must be in its default place

refuse() {
    echo "Not run: $1" >&2
    exit 2
}
[ "$(id -u)" = 0 ] || refuse "it needs root."
for program in slurmctld slurmd sbatch munged; do
    command -v "$program" >/dev/null || refuse "$program is not installed."
done
if [ -e "$conf" ] || [ -n "${SLURM_CONF:-}${SLURM_CONF_SERVER:-}" ] || pgrep -x 'slurm(ctl)?d' >/dev/null; then
    refuse "this machine has a SLURM set-up already."
fi

folder=$(mktemp -d)
daemons=()
stop() {
    scancel --user root 2>/dev/null || true
    [ ${#daemons[@]} = 0 ] || kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$conf" "$folder"
}
trap stop EXIT
chmod 755 "$folder"
mkdir -p "$folder"/{state,spool,local,cluster} "$(dirname "$conf")"

node=$(hostname -s)
cat >"$conf" <<CONF
ClusterName=trial
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
MinJobAge=43200
NodeName=$node NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF
(umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
munged --foreground --key-file "$folder/munge.key" --socket "$folder/munge.socket" \
    --pid-file "$folder/munge.pid" --seed-file "$folder/munge.seed" 2>"$folder/munge.log" &
daemons+=($!)
sleep 1
for daemon in slurmctld slurmd; do
    "$daemon" -D >"$folder/$daemon.log" 2>&1 &
    daemons+=($!)
done
for _ in $(seq 30); do
    state=$(sinfo --noheader --format %T 2>/dev/null || true)
    [ "$state" != idle ] || break
    sleep 1
done
[ "$state" = idle ] || { tail "$folder"/*.log >&2 && refuse "the node did not come up."; }

cat >"$folder/config.yaml" <<'CONFIG'
sources:
  claims: {kind: synthetic, scenario: screen, patients: 20000}
concepts:
  one: {table: drugs, codes: [object_1]}
  two: {table: drugs, codes: [object_2]}
  three: {table: drugs, codes: [precipitant_1]}
  four: {table: drugs, codes: [precipitant_2]}
  five: {table: drugs, codes: [precipitant_3]}
  comparator: {table: drugs, codes: [object_comparator]}
  precipitant: {table: drugs, codes: [precipitant_comparator]}
  bleed: {table: diagnoses, codes: [K92.2]}
defaults:
  source: claims
  outcomes:
    bleed: {any: bleed, window: [0d, 30d]}
  models: {PS-1: age + sex}
studies:
  large: # a job for each step
    exposure:
      object: {exposed: one, comparator: comparator}
      precipitant: {exposed: precipitant}
    bootstrap: {replicates: 200, shards: 2}
  grid: # shared jobs
    exposure:
      object: {exposed: [one, two], comparator: comparator}
      precipitant: {exposed: [three, four, five], comparator: precipitant}
    variance: sandwich
CONFIG

cd "$folder/local"
"$python" -m ddi_lib run ../config.yaml --cores 2
cd "$folder/cluster"
cp ../config.yaml config.yaml
# The run must not see an edit made after its first job was submitted.
(until [ -n "$(squeue --noheader --states all)" ]; do sleep 1; done && sed -i 's/age + sex/sex/' config.yaml) &
daemons+=($!)
"$python" -m ddi_lib run config.yaml --profile slurm --slurm-status-command squeue --slurm-no-account \
    --slurm-init-seconds-before-status-checks 2 --seconds-between-status-checks 2

diff "$folder"/{local,cluster}/results/summary.csv
echo "$(squeue --noheader --states COMPLETED | wc -l) jobs ran on SLURM, and gave the local run's summary.csv byte for byte."
