# Each target sets up what it needs in .venv.
PYTHON ?= python3
PORT ?= 9092
BIN := .venv/bin
LOWEST ?= .venv/lowest
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# Each process starts its own brokers and browser, so more than a few only crowd the machine.
PYTEST := -m pytest --numprocesses logical --maxprocesses 4 --dist loadfile
COMPILED_TESTS := tests/engine tests/library tests/stats tests/connectors/logs/kafka/test_record_batches.py \
	$(addprefix tests/connectors/inputs/formats/test_,native_bulk.py known_series.py remote_write_bulk.py)
# Between them they use every dependency.
FAST_TESTS := tests/config tests/jit tests/stats tests/library tests/engine/test_cases.py tests/test_river.py \
	tests/connectors/inputs/formats tests/connectors/inputs/files/test_saved_forms.py \
	tests/connectors/logs/kafka/test_clients.py \
	tests/runtime/test_folder.py tests/cli/test_main.py tests/cli/test_run.py tests/cli/test_series.py tests/cli/test_stats.py \
	tests/web/test_points.py tests/web/test_receivers.py tests/web/test_metrics.py tests/web/test_series.py

.PHONY: demo test test-bounds test-lowest lint screenshot broker bench bench-alerts soak faults dashboards schemas real-host constraints clean

demo: .venv/product  ## Run the service on simulated metrics. ARGS="--duration 15" stops it.
	$(BIN)/shiftwatch demo $(ARGS)

test: .venv/dev  ## Run the tests. ARGS goes to pytest.
	$(BIN)/python $(PYTEST) $(ARGS)

test-bounds: .venv/dev  ## Run the tests of compiled code with every index checked.
	NUMBA_BOUNDSCHECK=1 $(BIN)/python $(PYTEST) $(COMPILED_TESTS) $(ARGS)

test-lowest: $(LOWEST)/installed  ## Run the fast tests on the lowest versions that pyproject.toml allows.
	$(LOWEST)/bin/python $(PYTEST) $(FAST_TESTS) $(ARGS)

lint: .venv/dev  ## Check style, types and the direction of imports.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

broker: .venv/dev  ## Run an empty Kafka on loopback, at PORT.
	$(BIN)/python -m tests.support.broker --port $(PORT)

bench: .venv/peers  ## Measure speed and memory beside peers. ARGS names the measures to run.
	$(BIN)/python -m benchmarks.speed $(ARGS)

bench-alerts: .venv/product  ## Measure false alerts and delays on seeded series. ARGS="--seed 2" draws others.
	$(BIN)/python -m benchmarks.alerts $(ARGS)

soak: .venv/dev  ## Check that memory and disk stay flat for ten minutes of churning series.
	$(BIN)/python -m tests.runtime.soak $(ARGS)

faults: .venv/dev  ## Check that three workers on three brokers lose and repeat nothing. ARGS="--faults 7" is a short run.
	$(BIN)/python -m tests.support.kafka_faults $(ARGS)

dashboards: .venv/dev  ## Write Grafana's dashboards from deploy/grafana/source.
	$(BIN)/python -m deploy.grafana.source

real-host: .venv/dev  ## Watch this machine for 90 minutes with a real node exporter, then stop it, and count the pages.
	$(BIN)/python -m tests.real_host $(ARGS)

schemas: .venv/dev  ## Write the JSON Schema of each event to docs/schemas.
	$(BIN)/python -m shiftwatch.web.openapi docs/schemas

screenshot: .venv/dev  ## Draw the README's picture of the page from the demo.
	$(BIN)/python -m tests.support.screenshot docs/images/page.png

constraints:  ## Write the newest versions that fit together to constraints.txt.
	rm -rf .venv && $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev,fast]'
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

clean:
	rm -rf .venv .mypy_cache .pytest_cache .ruff_cache .hypothesis .import_linter_cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "shiftwatch needs Python 3.11 or later: make PYTHON=python3.12 …")'
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev,fast]'
	@touch $@ .venv/product

# Each floor is pinned, so this fails if two of them do not fit together. pip takes minutes to solve it.
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python tests/floors.py > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/floors.txt --editable '.[dev,fast]'
	@touch $@

# Quix Streams pins its own Kafka client, so it gets an environment of its own.
.venv/peers: .venv/dev
	$(PYTHON) -m venv .venv/quix
	.venv/quix/bin/python -m pip install --quiet --disable-pip-version-check quixstreams
	@touch $@
