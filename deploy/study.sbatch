#!/usr/bin/env bash
# A study on Ray inside a Slurm allocation. It stops before the time limit, requeues and resumes.
#
#   sbatch --nodes 4 deploy/study.sbatch STUDY [flags of direct-ray run]
#
# Submit with the environment active, from the folder that holds deploy/, or set RAY_NODE to the
# path of ray-node. Set HEAD_IP to choose the network that Ray uses. Do not pass --fresh: every
# requeue would start again.
#
#SBATCH --job-name=direct-ray
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

node=${RAY_NODE:-$SLURM_SUBMIT_DIR/deploy/ray-node}
address=${HEAD_IP:-$(hostname -I | cut -d' ' -f1)}:$((20000 + SLURM_JOB_ID % 10000))
# Free ports throughout, since other jobs may share these nodes.
ports=(--min-worker-port 0 --max-worker-port 0 --dashboard-agent-listen-port 0)
temp=$(mktemp -d /tmp/ray-XXXXXX)

RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token

# Ray's workers are a job step that holds every CPU, so a step started below them would wait for
# ever. MPI launchers are kept on their own node and away from Slurm, and an srun may overlap.
export OMPI_MCA_plm=^slurm OMPI_MCA_ras=^slurm PRTE_MCA_plm=^slurm PRTE_MCA_ras=^slurm
export HYDRA_RMK=user HYDRA_LAUNCHER=fork I_MPI_HYDRA_RMK=user I_MPI_HYDRA_BOOTSTRAP=fork
export SLURM_OVERLAP=1

started=() out_of_time=
trap 'kill "${started[@]}" 2>/dev/null || true; wait; rm -rf "$temp"' EXIT
trap 'out_of_time=yes; kill "${coordinator:-}" 2>/dev/null || true' USR1
trap 'kill "${coordinator:-}" 2>/dev/null || true' TERM

# Not `ray symmetric-run`: it ends with `ray stop`, which also ends your other jobs on a node.
"$node" head "$address" --num-cpus 0 --num-gpus 0 --include-dashboard false --temp-dir "$temp" \
    --ray-client-server-port $((${address##*:} + 10000)) "${ports[@]}" >/dev/null &
started+=($!)
until [[ -s $temp/ray_current_cluster ]]; do
    kill -0 "${started[0]}"
    sleep 1 || true
done
srun --cpus-per-task "$SLURM_CPUS_PER_TASK" --no-kill --kill-on-bad-exit=0 \
    "$node" worker "$address" --num-cpus "$SLURM_CPUS_PER_TASK" "${ports[@]}" >/dev/null &
started+=($!)

if [[ $out_of_time ]]; then
    echo "The time limit leaves no time to run. Raise --time." >&2
    exit 1
fi
direct-ray run "$@" --address "$address" &
coordinator=$!
# A signal ends a wait early, so wait until the run has really gone.
while kill -0 $coordinator 2>/dev/null; do wait $coordinator || true; done
status=0
wait $coordinator || status=$?

if [[ $out_of_time && $status -ge 130 ]]; then
    echo "Out of time: requeueing."
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
