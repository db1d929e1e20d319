#!/usr/bin/env bash
#SBATCH --job-name=seislight
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=6
#SBATCH --time=04:00:00
#SBATCH --signal=TERM@120

# Submit it again after a time limit, and it carries on.
set -euo pipefail
run=runs/survey
if [ -f "$run/last.ckpt" ]; then
    start=(--ckpt_path "$run/last.ckpt")
else
    start=(--config fault.yaml --pretrained fault --run_dir "$run" --overwrite
        --data.seismic survey.sgy --data.labels sticks.txt)
fi
srun seislight fit "${start[@]}" --config cluster/nodes.yaml
srun seislight predict --ckpt_path "$run/best.ckpt" --config cluster/nodes.yaml \
    --input survey.sgy --output results
