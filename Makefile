# The tasks are in make.py, which also works where there is no make.
PYTHON ?= python3
VENV ?= .venv

.PHONY: run test lint bench docs

run test lint bench docs:
	@$(PYTHON) make.py --venv "$(VENV)" $@
