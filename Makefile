PYTHON ?= python3
BIN := .venv/bin
LOWEST := .cache/lowest

.PHONY: demo test test-slow test-lowest lint bench schemas kafka

demo: .venv/.installed
	@$(BIN)/kwhbank demo

test: .venv/.installed-dev
	$(BIN)/python -m tests.support.postgres
	$(BIN)/pytest -m "not slow" -n 2 --dist loadgroup

test-slow: .venv/.installed-dev
	$(BIN)/pytest -m slow

# A sample of the tests that uses every library, on the lowest versions that pyproject.toml allows.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest -n 2 -m "not slow" tests/surface tests/formats tests/audit/test_seals.py \
		tests/api/test_reading.py tests/api/test_slow_clients.py tests/console/test_access.py \
		tests/importers/test_billing_tables.py tests/importers/test_green_button.py \
		tests/service/test_apps.py tests/service/test_commands.py

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks

schemas: .venv/.installed-dev
	$(BIN)/python -m kwhbank.api.openapi docs/schemas
	$(BIN)/python -m kwhbank.kafka.asyncapi > docs/schemas/asyncapi.json

kafka: .venv/.installed-dev
	@$(BIN)/python -m tests.support.kafka

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@ .venv/.installed

$(LOWEST)/.installed: pyproject.toml constraints.txt .ci/lowest.py
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		-c $(LOWEST)/constraints.txt -e '.[dev]'
	@touch $@
