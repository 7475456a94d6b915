PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
DEMO_READY := .venv/demo-ready
# What the demo imports, of the dependencies in pyproject.toml.
DEMO_NEEDS := charset-normalizer gtfs-realtime-bindings hydra-core moocore numba numpy pandas \
	polyline pyarrow pymoo pyyaml scipy shapely tqdm tzdata

.PHONY: demo test test-slow lint docs notebooks pictures install
.NOTPARALLEL:

demo: $(DEMO_READY)
	$(BIN)/lineshift hourly
	$(BIN)/lineshift dispatch times=jam.csv

test: $(READY)
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow"

test-slow: $(READY)
	$(BIN)/python -m pytest -n 2 -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(READY)
	$(BIN)/mkdocs build --strict

notebooks: $(READY)
	$(BIN)/python -m pip install -c constraints.txt -e ".[notebooks]"
	$(BIN)/jupyter lab notebooks

# Stores the notebooks with fresh outputs.
pictures: $(READY)
	$(BIN)/python -m tests.notebooks

install: $(READY)

$(DEMO_READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -c constraints.txt $(DEMO_NEEDS)
	$(BIN)/python -m pip install -c constraints.txt --no-deps -e .
	touch $@

# torch-geometric-temporal comes without its compiled dependencies, which the two layers used here do not need.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -c constraints.txt -e ".[dev]"
	$(BIN)/python -m pip install -c constraints.txt --no-deps torch-geometric-temporal
	touch $@ $(DEMO_READY)
