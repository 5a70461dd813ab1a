#!/bin/bash
# Starts a program on the fewest nodes of the allocation that hold its ranks:
#
#     bash jobs/slurm/packed.sh RANKS PROGRAM [ARGUMENT]...
#
# Left to itself, srun takes --nodes from the allocation, and puts a rank on every node.
set -euo pipefail

ranks=$1
shift
nodes=0 held=0
# Such as 32(x7),16 for seven nodes with 32 tasks and one with 16.
IFS=, read -ra groups <<<"${SLURM_TASKS_PER_NODE:?is not set; run this inside an allocation}"
for group in "${groups[@]}"; do
    IFS='(x)' read -r tasks _ repeats <<<"$group"
    for ((i = 0; i < ${repeats:-1} && held < ranks; i++)); do
        nodes=$((nodes + 1)) held=$((held + tasks))
    done
done
exec srun --kill-on-bad-exit=1 --nodes="$nodes" --ntasks="$ranks" --distribution=block,Pack "$@"
