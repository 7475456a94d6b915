PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo test lint install

demo: $(READY)
	$(BIN)/python -m coupling.hourly

test: $(READY)
	$(BIN)/python -m pytest -n 2

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

install: $(READY)

# torch-geometric-temporal comes without its compiled dependencies, which the two layers used here do not need.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -c constraints.txt -e ".[dev]"
	$(BIN)/python -m pip install -c constraints.txt --no-deps torch-geometric-temporal
	touch $@
