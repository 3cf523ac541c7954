PYTHON ?= python3
ARGS ?=
CASES ?= 0:5000
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --prefer-binary --constraint constraints.txt --editable
# The pins that do not hold on Intel Macs: their wheels end earlier, and that numba needs an earlier NumPy.
OLDER_ON_INTEL_MACS := cryptography|lazy-object-proxy|llvmlite|numba|numpy|scs
ELSEWHERE := sys_platform != "darwin" or platform_machine != "x86_64"

.PHONY: run paper docs test test-system test-long mutants lint bench constraints

run: .venv/.base
	$(BIN)/python -m pipeline +sweep=noise_heterogeneity $(ARGS)

paper: .venv/.base
	$(BIN)/python -m pipeline.paper $(ARGS)

docs: .venv/.docs
	rm -rf build/docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

test: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not system" $(ARGS)

test-system: .venv/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal -m system $(ARGS)

test-long: .venv/.dev
	NET_CASES=$(CASES) $(BIN)/python -m pytest -n 2 --dist worksteal tests/net $(ARGS)

mutants: .venv/.mutants
	$(BIN)/python tests/net/mutants.py $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ARGS)

# With the oldest Python that we support, since the later ones accept its versions too.
constraints:
	rm -rf build/constraints && $(PYTHON) -m venv build/constraints
	build/constraints/bin/python -m pip install --quiet --editable '.[dev,bench]'
	echo '# Known-good versions, which the make targets install. `make constraints` renews them.' > constraints.txt
	build/constraints/bin/python -m pip freeze --exclude-editable \
		| sed -E 's/^($(OLDER_ON_INTEL_MACS))==.*/&; $(ELSEWHERE)/' >> constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.dev .venv/.bench .venv/.docs .venv/.mutants: .venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@ .venv/.base
