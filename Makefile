PYTHON ?= python3
BIN := .venv/bin
DEMO := ship-autopilot reactor profile-line ship-nadcon

.PHONY: demo test lint bench clean

demo: .venv/has-base
	@for rig in $(DEMO); do $(BIN)/hil run $$rig || exit 1; echo; done
	@echo "The reports are in $(CURDIR)/runs. Open a report.html in any browser."

test: .venv/has-test
	$(BIN)/pytest -n auto

lint: .venv/has-lint .venv/names
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=.venv/names $(BIN)/lint-imports --no-cache

bench: .venv/has-bench
	@status=0; for script in tests/benchmarks/bench_*.py; do $(BIN)/python $$script || status=1; done; exit $$status

clean:
	rm -rf .venv build *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("hil needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ .venv/has-base

# mypy and import-linter look for packages by folder name, so show them the installed names.
.venv/names: | $(BIN)/python
	mkdir $@
	for name in controllers plants rigs; do ln -s ../../$$name $@/hil_$$name; done
