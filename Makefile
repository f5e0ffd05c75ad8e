PYTHON ?= python3
PYTEST_ARGS ?= --numprocesses=auto --maxprocesses=4 --dist=loadfile

ifneq ($(wildcard ../shared/data/.),)
export CALIB_DATA ?= ../shared/data
endif
export CALIB_OFFLINE = 1

.PHONY: run test test-lowest lint fits

STUDIES = india kuwait rio rio-state

# The real studies whose files are at hand; otherwise the example, and the studies' reference fits.
run: .venv/installed
	@studies="$$(.venv/bin/calib datasets --available)" || exit; \
	if [ -n "$$studies" ]; then \
		.venv/bin/calib run $$studies -o out; \
	else \
		echo "No real data in CALIB_DATA or the cache. First 'example', a simulated outbreak:"; \
		.venv/bin/calib run example -o out && \
		echo && echo "Now the four real studies, from their reference fits:" && \
		.venv/bin/calib run --stored $(STUDIES) -o out && \
		echo "To download the data and refit: .venv/bin/calib run $(STUDIES) -o out"; \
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
