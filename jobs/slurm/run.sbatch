#!/bin/bash
#SBATCH --job-name=femdynamo
#SBATCH --ntasks=32
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#
# Steps a case to its time.end, over as many allocations as that takes. From the checkout:
#
#     sbatch jobs/slurm/run.sbatch CASE DIR [--set KEY=VALUE]... [PETSc options]
#
# Five minutes before the limit SLURM signals the ranks, which write a checkpoint and exit.
# FEMDYNAMO_BIN is the folder with femdynamo and its python.
set -euo pipefail

if (($# < 2)); then
    echo "usage: sbatch run.sbatch CASE DIR [OPTION]..." >&2
    exit 2
fi
case_file=$1 folder=$2
shift 2
bin=${FEMDYNAMO_BIN:-.venv/bin}
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

checkpoints() { if [[ -d $folder/checkpoints ]]; then ls -- "$folder/checkpoints"; fi; }

before=$(checkpoints)
if [[ -n $before ]]; then
    srun "$bin/femdynamo" resume "$folder" "$@"
elif ((${SLURM_RESTART_COUNT:-0} > 0)); then
    # The last allocation ended before the first checkpoint.
    srun "$bin/femdynamo" run "$case_file" --out "$folder" --overwrite "$@"
else
    srun "$bin/femdynamo" run "$case_file" --out "$folder" "$@"
fi

state=$("$bin/python" - "$folder" <<'PYTHON'
import sys
from femdynamo import load_results

results = load_results(sys.argv[1])
reached = results.summary.get("time", 0) >= results.case.time.end * (1 - 1e-12)
print("finished" if reached else "unfinished")
PYTHON
)
if [[ $state == finished ]]; then
    echo "$folder has reached time.end"
elif [[ $(checkpoints) == "$before" ]]; then
    echo "$folder has no new checkpoint, so the job is not requeued; give it more time" >&2
    exit 1
else
    scontrol requeue "$SLURM_JOB_ID"
fi
