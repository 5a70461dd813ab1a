#!/bin/bash
#SBATCH --job-name=femdynamo-scaling
#SBATCH --ntasks=256
#SBATCH --exclusive
#SBATCH --time=02:00:00
#
# Strong and weak scaling on FIRST, 2 FIRST, 4 FIRST ... ranks, up to all of them. From the checkout:
#
#     sbatch jobs/slurm/scaling.sbatch [DIR [OPTION]...]
#
# The options go to jobs/scaling.py. STRONG_MESH and WEAK_MESH are CELLS,LAYERS on FIRST ranks.
set -euo pipefail

bin=${FEMDYNAMO_BIN:-.venv/bin}
first=${FIRST:-16}
if ! [[ $first =~ ^[1-9][0-9]*$ ]] || ((first > SLURM_NTASKS)); then
    echo "FIRST must be a number of ranks from 1 to $SLURM_NTASKS" >&2
    exit 2
fi
ranks=()
for ((n = first; n < SLURM_NTASKS; n *= 2)); do ranks+=("$n"); done
ranks+=("$SLURM_NTASKS")

shared=(--launcher "bash jobs/slurm/packed.sh" --ranks "${ranks[@]}")
shared+=(--steps 100 --preset multigrid --out "${1:-results/scaling}" "${@:2}")
"$bin/python" jobs/scaling.py strong --mesh "${STRONG_MESH:-16,12}" "${shared[@]}"
"$bin/python" jobs/scaling.py weak --mesh "${WEAK_MESH:-12,8}" "${shared[@]}"
