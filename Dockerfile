# torch's Linux wheels carry the CUDA libraries, so one image serves GPUs and CPUs.
FROM python:3.11-slim-bookworm

COPY . /opt/seislight
RUN pip install --no-cache-dir --constraint /opt/seislight/constraints.txt \
        "/opt/seislight[simulate,refraction,onnx,tensorboard]" \
    && useradd --create-home --uid 1000 seislight \
    && install -d -o seislight /data

# These stay writable when the container runs under the caller's own user id.
ENV MPLCONFIGDIR=/tmp/matplotlib \
    WANDB_CACHE_DIR=/tmp/wandb \
    WANDB_CONFIG_DIR=/tmp/wandb \
    WANDB_DATA_DIR=/tmp/wandb
USER 1000
WORKDIR /data
ENTRYPOINT ["seislight"]
CMD ["--help"]
