PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 \
	--dist worksteal

.PHONY: demo test test-slow lint docs figures install

demo: $(INSTALLED)
	$(BIN)/bwk run examples/demo.toml --jobs -1 --out runs/demo

test: $(INSTALLED)
	$(PYTEST) -m "not slow" $(PYTEST_ARGS)

test-slow: $(INSTALLED)
	$(PYTEST) -m slow $(PYTEST_ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# With --quiet, MkDocs would not count its warnings, and --strict would pass any page.
docs: $(INSTALLED)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

figures: $(INSTALLED)
	.ci/postgres run $(BIN)/python -m benchmarks.figures

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[rl,cluster,live,docs,dev]"
	touch $@
