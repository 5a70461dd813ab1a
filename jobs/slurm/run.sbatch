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
#     sbatch jobs/slurm/run.sbatch CASE DIR [--overwrite] [--set KEY=VALUE]... [PETSc options]
#
# Five minutes before the limit SLURM signals the ranks, which write a checkpoint and exit.
# `touch DIR/stop` ends the job, with a checkpoint, whether it is running or waiting to resume.
# FEMDYNAMO_BIN is the folder with femdynamo and its python. If your MPI needs srun --mpi=pmix,
# submit with SLURM_MPI_TYPE=pmix in the environment.
set -euo pipefail

if (($# < 2)); then
    echo "usage: sbatch run.sbatch CASE DIR [OPTION]..." >&2
    exit 2
fi
case_file=$1 folder=$2
shift 2
bin=${FEMDYNAMO_BIN:-.venv/bin}
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
requeued=$((${SLURM_RESTART_COUNT:-0} > 0))

options=() overwrite=0
for word in "$@"; do
    case $word in
    --overwrite) overwrite=1 ;;
    --out | --out=*)
        echo "run.sbatch takes no --out: its second argument is the folder" >&2
        exit 2
        ;;
    *) options+=("$word") ;;
    esac
done

checkpoints() { if [[ -d $folder/checkpoints ]]; then ls -- "$folder/checkpoints"; fi; }
# Without --kill-on-bad-exit, the other ranks may wait for a dead one until the time limit.
launch() { srun --kill-on-bad-exit=1 "$bin/femdynamo" "$@" ${options[@]+"${options[@]}"}; }

before=$(checkpoints)
# The mark goes when femdynamo clears the folder. Until then, these checkpoints are not this job's.
superseded=$folder/checkpoints/.superseded
if ((overwrite && !requeued)) && [[ -n $before ]]; then touch -- "$superseded"; fi

if ((overwrite)) && [[ -e $superseded ]]; then
    before=
    launch run "$case_file" --out "$folder" --overwrite
elif ((requeued)) && [[ -e $folder/stop ]]; then
    echo "$folder/stop exists, so the job ends; submit it again to carry on"
    exit 0
elif [[ -n $before ]]; then
    launch resume "$folder"
elif ((overwrite)) || { ((requeued)) && [[ ! -e $folder/summary.json ]]; }; then
    # Without the option, the last allocation ended before the first checkpoint.
    launch run "$case_file" --out "$folder" --overwrite
else
    launch run "$case_file" --out "$folder"
fi

state=$("$bin/python" - "$folder" <<'PYTHON'
import json, pathlib, sys
import femdynamo

path = pathlib.Path(sys.argv[1], "summary.json")
summary = json.loads(path.read_text()) if path.exists() else {}
if "stopped" in summary:
    print(summary["stopped"])
elif summary.get("time", 0) >= femdynamo.load_results(path.parent).case.time.end * (1 - 1e-12):
    print("finished")
PYTHON
)
if [[ $state == finished ]]; then
    echo "$folder has reached time.end"
elif [[ -e $folder/stop || $state == "the stop file" || $state == SIGTERM ]]; then
    echo "$folder was told to stop, so the job ends; submit it again to carry on"
elif [[ $(checkpoints) == "$before" ]]; then
    echo "$folder has no new checkpoint, so the job is not requeued; give it more time" >&2
    exit 1
else
    scontrol requeue "$SLURM_JOB_ID"
fi
