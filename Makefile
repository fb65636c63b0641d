PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint generate

demo: .venv/installed
	$(BIN)/binmix verify
	mkdir -p build
	$(BIN)/binmix simulate examples/experiment1.json -n 100000 --link logit --seed 0 \
		--out build/experiment1.csv
	$(BIN)/binmix fit build/experiment1.csv --formula "y ~ x1 + x2" -k 2 \
		--truth examples/experiment1.json
	$(BIN)/binmix fit examples/betablocker.csv --formula "Deaths ~ Treatment" -k 3 \
		--trials Total --groups Center

test: .venv/installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" .ci/typecheck

generate: .venv/installed
	$(BIN)/python -m binmix.cli.regenerate

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
