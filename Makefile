PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCE := framework blocks plugins gui

.PHONY: run test lint bench docs

run: $(VENV)/with-gui
	@if $(BIN)/python -m estiflow.gui.platform; then \
		$(BIN)/estiflow gui random-access --run; \
	else \
		echo "Running without a window. The first run compiles, which takes some seconds."; \
		$(BIN)/estiflow run random-access --plot random-access.png && echo "The figure is in random-access.png"; \
	fi

test: lint
	@if $(BIN)/python -m estiflow.gui.platform --offscreen; then \
		$(BIN)/pytest; \
	else \
		echo "Leaving out the window's tests."; \
		$(BIN)/pytest -p no:pytest-qt --ignore tests/gui; \
	fi

# mypy needs the checkout under its package's name.
lint: $(VENV)/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p $(VENV)/checkout && ln -sfn "$(CURDIR)" $(VENV)/checkout/estiflow
	MYPYPATH=$(VENV)/checkout $(BIN)/mypy $(addprefix -p estiflow.,$(SOURCE) benchmarks)
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/with-bench
	$(BIN)/python -m benchmarks

docs: $(VENV)/with-test
	$(BIN)/python -m estiflow.framework.reference > docs/blocks.md

$(VENV)/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("estiflow needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
