PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-slow test-usb test-systemd guest test-lowest lint bench soak clean

run: .venv/installed
	@$(BIN)/ippserve -C conf -d spool

# These run other projects' programs or several servers at once, or try every case of a large table.
SLOW_TESTS := tests/conformance tests/discovery tests/fax tests/interop tests/proxy \
	tests/auth/test_roles.py tests/processing/test_every_option.py tests/processing/test_installed_drivers.py \
	tests/processing/test_label_printers.py

# The tests start hundreds of servers, and each would compile the package where Python may not write bytecode.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q ippserve
	$(BIN)/pytest -n 4 $(or $(TESTS),$(addprefix --ignore=,$(SLOW_TESTS)))

test-slow: .venv/installed-dev
	$(BIN)/python -m compileall -q ippserve
	$(BIN)/pytest -n 4 $(SLOW_TESTS)

# These boot a Debian guest under QEMU, and need root. The guest's root is cached in build/guest.
test-usb: guest
	$(BIN)/pytest --timeout 1200 $(or $(TESTS),tests/guest/usb.py tests/guest/sandbox.py)

test-systemd: guest
	$(BIN)/pytest --timeout 1200 $(or $(TESTS),tests/guest/systemd.py)

guest: .venv/installed-dev
	$(BIN)/python -m tests.guest.image

# A short run that uses each dependency, at the lowest version that pyproject.toml allows.
# pypdf 6.0 reports a lack of memory as damage, so the test of that message is left out.
LOWEST := build/lowest
LOWEST_TESTS := tests/devices/snmp tests/transform tests/client tests/transport tests/web/test_job_pages.py tests/discovery/mdns/test_probing.py \
	tests/cli/ctl/test_commands.py tests/cli/ctl/test_conversion.py \
	tests/discovery/ldap/test_publish.py tests/auth/test_passwords.py tests/emulator/faults/test_scenario.py
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest -n 4 $(LOWEST_TESTS) -k "not needs_too_much_memory"

$(LOWEST)/installed: pyproject.toml scripts/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) scripts/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --only-binary :all: --no-binary pyftpdlib --constraint $(LOWEST)/constraints.txt \
		--editable '.[ldap]' hypothesis pyftpdlib pytest pytest-timeout pytest-trio pytest-xdist zxing-cpp
	@touch $@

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

# Writes the manual pages again, after a change to a command's help or to docs/reference/configuration.md.
.PHONY: man
man: .venv/installed
	$(BIN)/python scripts/generate_manual_pages.py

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

# Loads every PPD of the installed drivers, and runs ipptool's attribute checks on a sample.
.PHONY: test-ppds
test-ppds: .venv/installed-dev
	$(BIN)/python -m tests.ppds.check

# Builds the Containerfile with buildah on a base from debootstrap, and runs it. It needs root.
.PHONY: test-container
test-container: .venv/installed-dev
	$(BIN)/python -m tests.container.image
	$(BIN)/pytest --timeout 600 tests/container/running.py
