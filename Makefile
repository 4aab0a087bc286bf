PYTHON ?= python3
PEER_PYTHON ?= python3.12 python3.13 python3.14 $(wildcard $(HOME)/.pyenv/versions/3.1[2-9]*/bin/python)
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
SOURCES := $(wildcard protocol/*.py clients/load/*.py) $(shell find gateway/engine gateway/venue gateway/sequencer -name "*.py")

.PHONY: run install lint test test-browser test-cluster bench clean
.PRECIOUS: $(VENV)/with-%

run: install
	@exec $(BIN)/tickgate demo

install: $(VENV)/built

lint: $(VENV)/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every test on the compiled engine, then the in-process ones again on the same source interpreted.
test: install lint
	$(BIN)/pytest -n 2
	TICKGATE_INTERPRETED=1 $(BIN)/pytest -n 2 tests/gateway/engine tests/gateway/sequencer

test-browser: install $(VENV)/with-test $(VENV)/with-test-browser
	$(BIN)/pytest -m browser

test-cluster: install $(VENV)/with-test $(VENV)/with-test-cluster
	$(BIN)/pytest -m cluster

# One peer needs Python 3.12 or later, and gets an environment of its own where there is one.
bench: install $(VENV)/with-bench
	@for python in $(PEER_PYTHON); do \
	  [ -d $(VENV)/peer ] || $$python -m venv $(VENV)/peer 2>/dev/null || true; done
	[ ! -d $(VENV)/peer ] || $(VENV)/peer/bin/python -m pip install --quiet -c constraints.txt matching-engine
	$(BIN)/python -m benchmarks --peer-python "$$(ls $(VENV)/peer/bin/python 2>/dev/null)"

clean:
	rm -rf $(VENV) build gateway/native.sha256
	find gateway clients -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: pyproject.toml constraints.txt setup.py $(SOURCES) | $(BIN)/python
	@echo "Installing into $(VENV) and compiling the engine, which takes a minute or two."
	$(INSTALL) -e .
	@touch $@

# An extra adds packages and leaves the compiled engine as it is.
$(VENV)/with-%: pyproject.toml constraints.txt | $(BIN)/python
	TICKGATE_INTERPRETED=1 $(INSTALL) -e '.[$*]'
	@touch $@
