PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest -n auto --dist worksteal
KERNEL = hatch_build.py plugins/scia/nadc_scia/calibration/formulas/kernel.c

.PHONY: demo test test-slow lint benchmark docs pictures versions

demo: $(VENV)/.all
	$(BIN)/nadc demo demo

test: $(VENV)/.test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.test
	$(PYTEST) -m slow

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.all
	$(BIN)/python -m benchmarks $(ARGS)

docs: $(VENV)/.docs
	$(BIN)/python docs/format_reference.py
	$(BIN)/python docs/build_site.py

pictures: $(VENV)/.all
	scratch=$$(mktemp -d) && trap 'rm -r "$$scratch"' EXIT && cd "$$scratch" && PATH="$(abspath $(BIN)):$$PATH" \
	python "$(CURDIR)/docs/try_pages.py" --pictures "$(CURDIR)/README.md" "$(CURDIR)/docs/recipes.md"

versions:
	PYTHON=$(PYTHON) .ci/try-versions

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra of pyproject.toml. Installing also compiles the kernel.
$(VENV)/.all $(VENV)/.test $(VENV)/.lint $(VENV)/.docs: $(VENV)/.%: pyproject.toml $(KERNEL) | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
