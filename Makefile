BIN := $(CURDIR)/.venv/bin
# A tool that the Python beneath .venv already has gets no script in .venv/bin.
TOOL := "$(BIN)/python" -P -m
# nproc would otherwise answer with OMP_NUM_THREADS.
CORES := $(shell env -u OMP_NUM_THREADS nproc 2>/dev/null || echo 1)
RANKS ?= $(if $(filter 1,$(CORES)),1,2)
MPIEXEC ?= mpiexec -n $(RANKS)

export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1
# Open MPI 4 and 5 count two hardware threads of one core as a single slot.
export OMPI_MCA_rmaps_base_oversubscribe ?= 1
export PRTE_MCA_rmaps_default_mapping_policy ?= :oversubscribe

.PHONY: install demo test lint verify

install:
	@scripts/install.sh

demo: install
	$(MPIEXEC) .venv/bin/femdynamo benchmark insulating

# In their own order, the files that compile longest come early, and the cores end together.
test: install
	$(TOOL) pytest -n $(RANKS) --dist loadfile --no-loadscope-reorder

verify: install
	$(MPIEXEC) .venv/bin/python jobs/verify.py

# mypy and import-linter name a module by its path, so they get a copy laid out as installed.
lint: install
	$(TOOL) ruff check .
	$(TOOL) ruff format --check .
	@rm -rf build/lint/femdynamo && mkdir -p build/lint
	@cp -pR femdynamo build/lint/ && cp -pR forms meshes build/lint/femdynamo/
	cd build/lint && $(TOOL) mypy --config-file ../../pyproject.toml femdynamo
	cd build/lint && "$(BIN)/lint-imports" ../../pyproject.toml --no-cache --no-logo
