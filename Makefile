# The tasks are in make.py, which also works where there is no make.
PYTHON ?= python3
VENV ?= .venv

.PHONY: run test quick lint bench docs site

run test quick lint bench docs site:
	@$(PYTHON) make.py --venv "$(VENV)" $@
