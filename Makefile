# Each target sets up what it needs in .venv. On Windows, use the pip commands in the README.
PYTHON ?= python3
BIN := .venv/bin

PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist worksteal
CORE := tests/reliability tests/risk tests/scenario tests/stability tests/terrain tests/test_footings.py
SMOKE := tests/desk/test_project.py::test_a_moved_project_opens_styled_and_prints \
	tests/desk/test_report.py::test_the_report_opens_with_the_finding_and_has_every_part \
	tests/planning/test_study.py::test_a_house_and_a_school_get_different_answers_on_a_page_that_stands_alone \
	tests/inputs/test_fetch.py::test_a_name_gives_a_scenario_that_runs_and_credits_its_sources
GATE := tests/pipeline tests/compatibility tests/test_structure.py $(CORE) $(SMOKE)
KERNELS := $(CORE) tests/pipeline/test_flows.py tests/pipeline/test_reach.py \
	tests/pipeline/test_rockfall.py tests/pipeline/test_quick_clay.py tests/outputs/test_outlines.py tests/planning/test_zones.py \
	tests/studies/test_slips.py tests/pipeline/test_short_cuts.py tests/risk/test_deaths.py tests/risk/test_struck_part.py

.PHONY: demo plugin test test-all lint docs test-windows test-setup

demo: .venv/installed
	$(BIN)/hazardmap demo -o demo --overwrite

plugin: .venv/installed
	$(BIN)/hazardmap plugin -o dist/hazardmap_qgis.zip --overwrite

test: lint docs .venv/installed-test
	$(PYTEST) -m "not slow" $(GATE)

# Kernels with their bounds checked have a cache of their own, which Numba would otherwise mix up.
test-all: lint docs .venv/installed-test
	$(PYTEST)
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=build/bounds-checked $(PYTEST) $(KERNELS)

docs: .venv/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

test-setup: plugin
	tools/setup_in_qgis.sh

test-windows: .venv/installed
	tools/under_wine.sh

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -e ".[$*]"
	touch .venv/installed
	touch $@
