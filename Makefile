# Needs Python 3.11 or later, with venv. Everything is installed below this folder.
PYTHON ?= python3
UV := .tools/bin/uv
SYNC := $(UV) sync --quiet --frozen --inexact --compile-bytecode --no-python-downloads --python .tools/bin/python

# Or, where Python may not write bytecode, every worker would compile the package again.
COMPILE := .venv/bin/python -m compileall -q direct_ray

.PHONY: demo test lint setup

demo: $(UV)
	$(SYNC) --no-default-groups --extra demo
	$(COMPILE)
	.venv/bin/direct-ray run examples/coating/coating.toml
	.venv/bin/direct-ray report examples/coating/coating.toml

test: setup
	.venv/bin/pytest --numprocesses auto --dist loadgroup --no-loadscope-reorder $(ARGS)

lint: setup
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy
	.venv/bin/lint-imports

setup: $(UV)
	$(SYNC) --all-extras $(GROUPS)
	$(COMPILE)

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .tools
	.tools/bin/python -m pip install --quiet uv
