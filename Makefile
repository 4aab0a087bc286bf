# The first of these that is 3.11 or later makes the environment.
PYTHON ?= python3 python3.14 python3.13 python3.12 python3.11 python \
  $(wildcard /opt/homebrew/bin/python3 /usr/local/bin/python3 $(HOME)/.pyenv/versions/3.*/bin/python)
PEER_PYTHON ?= python3.12 python3.13 python3.14 $(wildcard $(HOME)/.pyenv/versions/3.1[2-9]*/bin/python)
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
LINK = TICKGATE_INTERPRETED=1 $(INSTALL) --no-build-isolation
FITS := import ensurepip, sys; sys.exit(sys.version_info < (3, 11))
REQUIRED := import tomllib; file = tomllib.load(open("pyproject.toml", "rb")); \
  print(*file["build-system"]["requires"], *file["project"]["dependencies"], sep="\n")
# Empty while the environment works. One that is missing, broken or too old is made anew.
ENVIRONMENT := $(if $(filter clean,$(MAKECMDGOALS))$(shell $(BIN)/python -c 'import pip; $(FITS)' 2>/dev/null || echo no),environment)
SOURCES := $(wildcard protocol/*.py clients/load/*.py) $(shell find gateway/engine gateway/venue gateway/sequencer -name "*.py")

.PHONY: run install lint test test-compiled test-interpreted test-browser test-cluster test-clients bench clean environment
.PRECIOUS: $(VENV)/with-%

run: install
	@exec $(BIN)/tickgate demo

install: $(VENV)/built

lint: $(VENV)/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# These tests run only interpreted. They reach the engine through a socket, or not at all.
ANY_ENGINE := tests/docs tests/protocol tests/test_setup.py \
  $(addprefix tests/gateway/cli/test_,admin.py help.py history.py trading.py) \
  $(addprefix tests/clients/test_,blocking.py node_bot.py scenario_files.py)

# Python byte-compiles what the tests import, which is a small part of what pip would.
test test-compiled test-interpreted: INSTALL += --no-compile
test test-compiled test-interpreted: export PYTHONDONTWRITEBYTECODE :=

# One core compiles, while the other lints and runs the tests that load no binary.
test: $(VENV)/linked
	@$(MAKE) --no-print-directory -j2 test-compiled test-interpreted

test-compiled: install $(VENV)/with-test
	$(BIN)/pytest -n 3 --dist worksteal $(addprefix --ignore=,$(ANY_ENGINE))

test-interpreted: lint
	TICKGATE_INTERPRETED=1 $(BIN)/pytest -q $(ANY_ENGINE) tests/gateway/engine tests/gateway/sequencer

test-browser: install $(VENV)/with-test $(VENV)/with-test-browser
	$(BIN)/pytest -m browser

test-cluster: install $(VENV)/with-test $(VENV)/with-test-cluster
	$(BIN)/pytest -m cluster

# Other people's clients pin their own versions of our dependencies, so they get an environment apart.
test-clients: install $(VENV)/clients/ready
	TICKGATE_PYTHON=$(abspath $(BIN)/python) \
	  $(BIN)/python tests/outside/isolated.py $(VENV)/clients/bin/pytest tests/outside

# One peer needs Python 3.12 or later, and gets an environment of its own where there is one.
# FLOW=FILE gives the backtest real order flow.
bench: install $(VENV)/with-bench
	@for python in $(PEER_PYTHON); do \
	  [ -d $(VENV)/peer ] || $$python -m venv $(VENV)/peer 2>/dev/null || true; done
	[ ! -d $(VENV)/peer ] || $(VENV)/peer/bin/python -m pip install --quiet -c constraints.txt matching-engine
	$(BIN)/python -m benchmarks --peer-python "$$(ls $(VENV)/peer/bin/python 2>/dev/null)" $(if $(FLOW),--flow "$(FLOW)")

clean:
	rm -rf $(VENV) build gateway/native.sha256
	find gateway clients -name '*.so' -delete

environment:
	@for python in $(PYTHON); do \
	  if "$$python" -c '$(FITS)' >/dev/null 2>&1; then \
	    exec "$$python" -m venv $$([ ! -f $(VENV)/pyvenv.cfg ] || echo --clear) $(VENV); fi; done; \
	echo "Tickgate needs Python 3.11 or later with its venv module, and found none ($(firstword $(PYTHON)): $$($(firstword $(PYTHON)) --version 2>&1 | head -1))." >&2; \
	echo "Install it from python.org, with 'brew install python' or with 'apt install python3-venv'," >&2; \
	echo "or say where it is: make $(MAKECMDGOALS) PYTHON=/path/to/python3" >&2; exit 1

# pip's -c does not reach an isolated build, so the pinned build tools go into the environment.
$(VENV)/required.txt: pyproject.toml constraints.txt $(ENVIRONMENT)
	@echo "Installing into $(VENV)."
	@$(BIN)/python -c '$(REQUIRED)' > $@.new
	@$(INSTALL) -r $@.new
	@mv $@.new $@

$(VENV)/linked: $(VENV)/required.txt
	@$(LINK) --no-deps -e .
	@touch $@

$(VENV)/built: $(VENV)/linked setup.py gateway/native.py $(SOURCES)
	@echo "Compiling the engine, which takes a few minutes. TICKGATE_INTERPRETED=1 skips that."
	@$(BIN)/python -m compileall -q clients gateway protocol
	@$(BIN)/python setup.py build_ext --inplace > $(VENV)/build.log 2>&1
	@$(BIN)/python -c 'from gateway import native; exit(native.engine_kind() != "compiled")' || \
	  echo "The engine runs interpreted, which is slower: see $(VENV)/build.log. To compile again, delete $@."
	@touch $@

$(VENV)/clients/ready: $(VENV)/required.txt tests/outside/requirements.txt tests/outside/constraints.txt
	$(BIN)/python -m venv $(VENV)/clients
	$(VENV)/clients/bin/python -m pip install --quiet --disable-pip-version-check \
	  -r tests/outside/requirements.txt -c tests/outside/constraints.txt
	@touch $@

# An extra adds packages and leaves the compiled engine as it is.
$(VENV)/with-%: $(VENV)/linked
	$(LINK) -e '.[$*]'
	@touch $@
