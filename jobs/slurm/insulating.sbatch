#!/bin/bash
#SBATCH --job-name=femdynamo-insulating
#SBATCH --ntasks=16
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#
# The insulating benchmark by time steps alone, from t = 0 and with no symmetry. From the checkout:
#
#     sbatch jobs/slurm/insulating.sbatch [DIR [OPTION]...]
#
# The six values end up in DIR/summary.json.
set -euo pipefail

exec bash jobs/slurm/run.sbatch jobs/cases/insulating.toml \
    "${1:-results/insulating-whole-shell}" "${@:2}"
