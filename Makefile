PYTHON ?= python3
PYTEST_ARGS ?= --numprocesses=auto --maxprocesses=4 --dist=loadfile

ifneq ($(wildcard ../shared/data/.),)
export CALIB_DATA ?= ../shared/data
endif
export CALIB_OFFLINE = 1

.PHONY: run test test-lowest lint fits

# The real studies whose files are at hand; otherwise the simulated example and a stored fit.
run: .venv/installed
	@studies="$$(.venv/bin/calib datasets --available)" || exit; \
	if [ -n "$$studies" ]; then \
		.venv/bin/calib run $$studies -o out; \
	else \
		echo "No real data in CALIB_DATA or the cache: running 'example', a simulated outbreak."; \
		.venv/bin/calib run example -o out && \
		echo "A stored fit to India's real series replays without the data:" && \
		.venv/bin/calib replay fits/india.json; \
	fi

test: .venv-dev/installed
	.venv-dev/bin/pytest $(PYTEST_ARGS)

# On the oldest version of each dependency that pyproject.toml allows. Use the oldest Python too.
test-lowest: .venv-lowest/installed
	.venv-lowest/bin/pytest $(PYTEST_ARGS)

lint: .venv-dev/installed
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports

fits: .venv/installed
	.venv/bin/python -m benchmarks.reference_fits

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv-dev/installed: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/pip install --quiet --disable-pip-version-check uv
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --resolution lowest-direct \
		--editable ".[test]"
	touch $@
