PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bench soak clean

run: .venv/installed
	@$(BIN)/ippserve -C conf -d spool

# The tests start hundreds of servers, and each would compile the package where Python may not write bytecode.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q ippserve
	$(BIN)/pytest -n 4 $(TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every benchmark runs, and the status says whether a row fell short.
BENCHMARKS ?= answering raster footprint growth
bench: .venv/installed-dev
	$(BIN)/python -m compileall -q ippserve
	@status=0; for each in $(BENCHMARKS); do PYTHONPATH=. $(BIN)/python benchmarks/$$each.py || status=1; done; exit $$status

soak: .venv/installed
	$(BIN)/python benchmarks/soak.py

clean:
	rm -rf .venv build dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch .venv/installed $@

# atheris has wheels for few platforms, so it is not in the dev extra.
.PHONY: fuzz
FUZZ_SECONDS ?= 300
fuzz: .venv/installed-dev
	$(BIN)/python -m pip install --quiet atheris
	$(BIN)/python -m tests.fuzz.search --seconds $(FUZZ_SECONDS) $(PARSERS)
