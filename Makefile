PYTHON ?= python3
BIN := .venv/bin
# Override to run part of the suite, as in: make test TESTS=tests/cli
TESTS ?= tests

.PHONY: demo test test-all lint docs notebooks benchmark reproduce atlas accelerators

demo: .venv/.user
	$(BIN)/jaxanova datasets rats | $(BIN)/jaxanova anova - --dv cocaine --between treatment
	$(BIN)/jaxanova simulate configs/demo.toml

test: lint
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal $(TESTS)

test-all: TESTS += -m ""
test-all: test

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: .venv/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

notebooks: .venv/.docs
	$(BIN)/python -m manual.notebooks
	$(BIN)/python -m manual.picture

benchmark: .venv/.benchmark
	$(BIN)/python -m benchmarks --write

reproduce: .venv/.user
	$(BIN)/jaxanova reproduce --out results/papers

atlas: .venv/.user
	$(BIN)/python -m atlas

# Needs Linux and about 5 GB, but no device. It runs without a network, which libtpu would otherwise try.
accelerators: .venv-compilers/bin/jaxanova
	for target in tpu-v5e a100; do \
		TPU_SKIP_MDS_QUERY=1 JAX_PLATFORMS=cpu unshare -rn .venv-compilers/bin/python -m benchmarks.accelerators $$target --write || exit; \
	done

.venv-compilers/bin/jaxanova: pyproject.toml
	$(PYTHON) -m venv .venv-compilers
	.venv-compilers/bin/pip install --quiet --editable ".[tpu,cuda]"

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "jaxanova needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

extras.user := plot,files
extras.test := plot,files,cluster,test
extras.docs := plot,docs
extras.benchmark := benchmark

.venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$(extras.$*)]"
	@touch $@
