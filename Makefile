PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --constraint constraints.txt
SOURCES := pyproject.toml constraints.txt
TWO_WORKERS := -n 2 --dist loadgroup
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
APT := $(SUDO) apt-get update -qq && $(SUDO) apt-get install -y -qq --no-install-recommends

.PHONY: install demo test test-browser test-cluster test-lowest lint bench

install: .venv/.installed

demo: .venv/.installed
	$(BIN)/seislight demo --output demo

# One thread for each of two workers is quicker than one worker with two.
# Many tests start the command, which would compile the package each time where bytecode is off.
test: .venv/.installed-dev
	$(BIN)/python -m compileall -q seislight
	OMP_NUM_THREADS=1 $(BIN)/pytest $(TWO_WORKERS) $(ARGS)

test-browser: .venv/.installed-dev
	command -v chromium || command -v chromium-browser || command -v google-chrome || \
		{ $(APT) chromium fonts-dejavu-core; }
	OMP_NUM_THREADS=1 $(BIN)/pytest -m browser tests/viewer $(ARGS)

# SLURM runs in a network namespace of its own, which has only the loopback device. The second
# address is there because SLURM's name look-ups fail on a machine that has 127.0.0.1 alone.
test-cluster: .venv/.installed-dev
	test -x /usr/sbin/slurmctld -a -x /usr/sbin/slurmd -a -x /usr/sbin/ip || \
		{ $(APT) slurmctld slurmd slurm-client munge iproute2; }
	$(SUDO) unshare --net sh -c 'ip link set lo up && ip address add 127.0.0.2/8 dev lo && \
		OMP_NUM_THREADS=1 $(BIN)/pytest -m cluster tests/cluster $(ARGS)'

# An environment of its own, with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python scripts/lowest_versions.py > .venv-lowest/lowest.txt
	.venv-lowest/bin/pip install --quiet --no-compile --constraint .venv-lowest/lowest.txt \
		--editable '.[test,simulate,refraction,onnx,tensorboard]'
	OMP_NUM_THREADS=1 .venv-lowest/bin/pytest $(TWO_WORKERS) $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

# The first runs on a GPU if there is one. The second compares with peers on the CPU.
bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks.device
	$(BIN)/python -m benchmarks.formats 78
	$(BIN)/python -m benchmarks.fault_speed
	$(BIN)/python -m benchmarks.fault_survey
	$(BIN)/python -m benchmarks.speed

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: $(SOURCES) | $(BIN)/pip
	$(PIP) --editable '.[refraction]'
	touch $@

.venv/.installed-dev: $(SOURCES) | $(BIN)/pip
	$(PIP) --editable '.[dev,simulate,refraction,onnx,tensorboard]'
	touch $@ .venv/.installed

.venv/.installed-bench: $(SOURCES) | $(BIN)/pip
	$(PIP) --editable '.[bench,simulate,refraction,onnx]'
	touch $@ .venv/.installed
