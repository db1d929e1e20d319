#!/usr/bin/env bash
#SBATCH --job-name=seislight
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=6
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# Fine-tune, then predict. After a pre-emption or the time limit, the job carries on by itself.
# Any arguments to this script are added to both commands.
set -euo pipefail
run=runs/survey

on_every_task() {
    local status=0
    srun --kill-on-bad-exit "$@" || status=$?
    # USR1 warns of the time limit. seislight then saves, and exits with 128 plus its number.
    if [ "$status" -eq $((128 + $(kill -l USR1))) ]; then
        scontrol requeue "$SLURM_JOB_ID"
    fi
    return "$status"
}

if [ -f "$run/last.ckpt" ]; then
    start=(--ckpt_path "$run/last.ckpt")
else
    start=(--config fault.yaml --pretrained fault --run_dir "$run" --overwrite
        --data.seismic survey.sgy --data.labels sticks.txt)
fi
if [ ! -f "$run/trained" ]; then
    on_every_task seislight fit "${start[@]}" --config cluster/gpus.yaml "$@"
    touch "$run/trained"
fi
on_every_task seislight predict --ckpt_path "$run/best.ckpt" --config cluster/gpus.yaml \
    --input survey.sgy --output results "$@"
