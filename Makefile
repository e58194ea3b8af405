# Each target sets up what it needs in $(VENV). Choose another Python with: make test PYTHON=python3.12
PYTHON ?= python3
VENV ?= .venv
JOBS ?= 2
BIN := $(VENV)/bin
STUDY = $(if $(filter comparison,$(MODEL)),compare,reproduce "$(MODEL)")

# Each core has a test already, so NumPy's threads would only take turns.
test quick: export OPENBLAS_NUM_THREADS = 1

.PHONY: demo docs record quick test lint conformance generated experiments races lowest portability benchmark clean

demo: $(VENV)/.installed
	mkdir -p demo
	"$(BIN)/python" -m neurozoo run zendrikov2024 --duration 10s --out demo/zendrikov2024.h5 --force
	"$(BIN)/python" -m neurozoo plot demo/zendrikov2024.h5 demo/zendrikov2024.png --force

docs: $(VENV)/.installed-docs
	"$(BIN)/python" -m sphinx -W --keep-going -q docs docs/_build
	@echo "Open docs/_build/index.html"

# Renew what a model's card shows, or with MODEL=comparison the comparison's page.
# With ARGS="EXPERIMENT...", only those parts of a model's record are renewed.
record: $(VENV)/.installed
	@test -n "$(MODEL)" || { echo "Name a model, as in: make record MODEL=vardi2015"; exit 2; }
	"$(BIN)/python" -m neurozoo $(STUDY) --out "build/$(MODEL)" $(ARGS)
ifeq ($(MODEL),comparison)
	cp -r build/comparison/comparison.json build/comparison/figures docs/comparison
else
	"$(BIN)/python" -m neurozoo.reproduction.records "build/$(MODEL)" "models/$(MODEL)"
endif

test: $(VENV)/.installed-dev
	"$(BIN)/python" -m compileall -q neurozoo
	"$(BIN)/python" -m pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

# The tests that need no compiler and no browser.
quick: $(VENV)/.installed-dev
	"$(BIN)/python" -m pytest -n auto --maxprocesses 4 --dist worksteal --quick -q -rfE $(ARGS)

lint: $(VENV)/.installed-dev
	"$(BIN)/python" -m ruff check .
	"$(BIN)/python" -m ruff format --check .
	"$(BIN)/python" -m mypy
	"$(BIN)/lint-imports"

# The oldest libraries that pyproject.toml allows, in a new environment. Their warnings are no news.
lowest: $(VENV)/.installed-dev
	"$(BIN)/uv" venv --quiet --clear --python "$(BIN)/python" build/lowest
	"$(BIN)/uv" pip install --quiet --python build/lowest --resolution lowest-direct \
		--editable ".[dask,docs,neo,nwb,xlsx]" "pytest>=8"
	build/lowest/bin/python -m pytest -W ignore tests/environments/lowest.py $(ARGS)

# Brian2's own tests on our device, and generated networks against its NumPy target.
conformance: $(VENV)/.installed-dev
	"$(BIN)/python" -m tests.device.conformance --jobs $(JOBS) $(ARGS)
	"$(BIN)/python" -m tests.device.conformance --jobs $(JOBS) --threads 2 $(ARGS)

generated: $(VENV)/.installed-dev
	"$(BIN)/python" -m tests.device.generated --count 2000 --jobs $(JOBS) $(ARGS)

experiments: $(VENV)/.installed-dev
	"$(BIN)/python" -m tests.experiments.generated --count 1000 --jobs $(JOBS) $(ARGS)

races: $(VENV)/.installed-dev
	LD_PRELOAD="$$(g++ -print-file-name=libtsan.so)" TSAN_OPTIONS=halt_on_error=1 OPENBLAS_NUM_THREADS=1 \
		"$(BIN)/python" -m pytest -v tests/environments/races.py $(ARGS)

portability: $(VENV)/.installed-dev
	"$(BIN)/python" -m pytest -v tests/environments/portability.py $(ARGS)

benchmark: $(VENV)/.installed
	"$(BIN)/python" -m compileall -q neurozoo
	"$(BIN)/python" -m benchmarks $(ARGS)

clean:
	rm -rf "$(VENV)" demo docs/_build docs/generated docs/gallery

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "neurozoo needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv "$(VENV)"
	touch $@

$(VENV)/.installed: $(VENV)/.created pyproject.toml
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-docs: $(VENV)/.created pyproject.toml
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable ".[docs]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-dev: $(VENV)/.created pyproject.toml
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ $(VENV)/.installed $(VENV)/.installed-docs
