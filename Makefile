PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Three workers fill two cores, as many tests wait. tests/conftest.py gives the order.
PARALLEL := -q -n 3 --dist loadfile --no-loadscope-reorder

.PHONY: demo install serve test lowest lock lint schemas bench

demo: $(VENV)/.run
	$(BIN)/agv-dispatch demo

install: $(VENV)/.run

serve: $(VENV)/.run
	$(BIN)/agv-dispatch serve

test: $(VENV)/.test $(BIN)/openapi-python-client
	$(BIN)/pytest $(PARALLEL)

lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	grep -oE '"[a-z-]+>=[0-9a-z.]+' pyproject.toml | sed 's/"//; s/>=/==/' | sort -u > $(VENV)-lowest/pins
	$(VENV)-lowest/bin/pip install --quiet --constraint $(VENV)-lowest/pins --editable '.[test]'
	$(VENV)-lowest/bin/pytest $(PARALLEL)

# Run it with Python 3.11 on Linux, as in the image. Before 3.11.3, redis needs async-timeout.
lock:
	$(PYTHON) -m venv --clear $(VENV)-lock
	$(VENV)-lock/bin/pip install --quiet --disable-pip-version-check --no-compile . hatchling async-timeout
	{ echo '# What the image installs, and what builds it. `make lock` writes this file.'; \
	  $(VENV)-lock/bin/pip freeze --exclude agv-dispatch; } > requirements.lock

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m tests.docs.schemas --check schemas

schemas: $(VENV)/.run
	$(BIN)/python -m tests.docs.schemas schemas
	$(BIN)/python -m tests.docs.reference > docs/reference.md

bench: $(VENV)/.test
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[peer]'
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# It needs an older httpx and typer than we do, so it has an environment of its own.
$(BIN)/openapi-python-client: | $(BIN)/pip
	$(PYTHON) -m venv $(VENV)/generator
	$(VENV)/generator/bin/pip install --quiet --disable-pip-version-check openapi-python-client==0.29.1
	ln -sf ../generator/bin/openapi-python-client $@

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch $@

$(VENV)/.lint: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test,lint]'
	touch $@
