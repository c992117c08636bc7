# Needs Python 3.11 or later, npm and make. Everything else goes into .venv and node_modules.

PYTHON ?= python3
BIN := .venv/bin
# The pins are constraints, so a dependency that is not pinned yet still installs.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check \
	--constraint requirements-dev.txt

.PHONY: help run test fuzz crash bench mutants lint lock
.NOTPARALLEL:
.SILENT:

help:
	echo "make run               the demo on a local chain; PORT=8545 is the default"
	echo "make run UPSTREAM=URL  the firewall in front of your own node"
	echo "make test              the tests; ARGS='-k gate' goes to pytest"
	echo "make fuzz              the fuzzers, for minutes and with a fresh seed; FUZZ_SEED=N repeats one"
	echo "make crash             kill the daemon 500 times during payments"
	echo "make mutants           break each check in turn, and expect a test to fail"
	echo "make bench             the proxy benchmark; ARGS names the measures to run"
	echo "make lint              ruff, mypy and import-linter"
	echo "make lock              pin new dependencies; ARGS=--upgrade renews every pin"

ifdef UPSTREAM
# The URL may hold an API key, so it stays off the daemon's command line.
run: .venv/.light
	ENVELOPE_FIREWALL_UPSTREAM="$$UPSTREAM" \
		exec $(BIN)/envelope-firewall serve $(if $(PORT),--listen "127.0.0.1:$$PORT")
else
run: .venv/.light node_modules/.light
	exec $(BIN)/python examples/demo.py
endif

test: .venv/.full node_modules/.full
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist loadfile $(ARGS)

# `make test` runs each fuzzer at a scale of 1, with a fixed seed.
FUZZ_SCALE ?= 20
fuzz: .venv/.full node_modules/.full
	seed=$${FUZZ_SEED:-$$($(BIN)/python -c 'import secrets; print(secrets.randbits(32))')}; \
	echo "To repeat this run: make fuzz FUZZ_SEED=$$seed FUZZ_SCALE=$(FUZZ_SCALE)"; \
	FUZZ_SEED=$$seed FUZZ_SCALE=$(FUZZ_SCALE) $(BIN)/pytest tests/fuzz --timeout 0 \
		--numprocesses auto --maxprocesses 8 --dist loadfile $(ARGS)

crash: .venv/.full node_modules/.full
	CRASH_KILLS=500 $(BIN)/pytest tests/e2e/test_crashes.py --timeout 0 $(ARGS)

mutants: .venv/.full node_modules/.full
	$(BIN)/python -m tests.mutants

bench: .venv/.full node_modules/.full
	$(BIN)/python -m benchmarks.proxy $(ARGS)

lint: .venv/.full
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: | $(BIN)/pip
	$(INSTALL) uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --quiet \
		--no-annotate --custom-compile-command "make lock" --output-file requirements-dev.txt $(ARGS)

# Debian's python3 comes without pip, which can be unpacked from its package without being root.
$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "Python 3.11 or later is needed: pass PYTHON=/path/to/it" >&2; exit 1; }
	$(PYTHON) -m venv --without-pip .venv
	$(BIN)/python -m ensurepip --default-pip >/dev/null 2>&1 || ( \
		cd .venv && apt-get download -qq python3-pip-whl && dpkg-deb -x python3-pip-whl_*.deb deb \
		&& wheel=$$(find deb -name 'pip-*.whl') && bin/python $$wheel/pip install -q --no-index $$wheel \
	) || { echo "This Python has no pip: install python3-venv, then try again" >&2; exit 1; }

.venv/.light: pyproject.toml requirements-dev.txt | $(BIN)/pip
	echo "Installing the firewall into .venv"
	$(INSTALL) --editable .
	touch $@

.venv/.full: pyproject.toml requirements-dev.txt | $(BIN)/pip
	echo "Installing the firewall and its test tools into .venv"
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/.light

# `npm ci` empties the folder first, so a full set is renewed rather than replaced with this one.
node_modules/.light: package.json package-lock.json
	if [ -d node_modules/viem ]; then $(MAKE) --no-print-directory node_modules/.full; \
	else echo "Installing anvil into node_modules"; npm ci --omit=dev --loglevel=error; fi
	touch $@

node_modules/.full: package.json package-lock.json
	echo "Installing anvil, clients and contracts into node_modules"
	npm ci --include=dev --loglevel=error
	touch $@ node_modules/.light
