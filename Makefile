# Every target sets up $(VENV) first. It needs Python 3.11 or later and a C compiler.
PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= mpich,lammps,test
CORES ?= 2

comma := ,
INSTALLED := $(VENV)/.installed-$(subst $(comma),-,$(EXTRAS))
ACTIVATE := . $(VENV)/bin/activate &&

.PHONY: run test test-slow lint docs lowest venv

run: venv
	$(ACTIVATE) snakemake --cores $(CORES)

test: venv
	$(ACTIVATE) pytest -n $(CORES) -m "not slow"

test-slow: venv
	$(ACTIVATE) pytest -n $(CORES) -m slow

lint: venv
	$(ACTIVATE) test -x $(VENV)/bin/lint-imports || pip install --quiet -c constraints.txt --editable ".[lint]"
	$(ACTIVATE) ruff format --check && ruff check && mypy && lint-imports --no-cache
	$(ACTIVATE) snakefmt --check Snakefile workflow
	@# Every job runs in Snakemake's own environment, so only the advice to name one is passed over.
	$(ACTIVATE) snakemake --lint 2>&1 | awk '/^ +\* Specify a conda/ {ran = 1; next} /^ +\* / {print; bad = 1} END {exit bad || !ran}'

docs: venv
	$(ACTIVATE) test -x $(VENV)/bin/mkdocs || pip install --quiet -c constraints.txt --editable ".[docs]"
	$(ACTIVATE) mkdocs build --quiet

# A short workflow with the lowest versions that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/pip install --quiet ".[test]" $$(sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml)
	.venv-lowest/bin/pytest tests/project/test_module.py

venv: $(INSTALLED)

# The install is editable, so only a change of the kernels or of the dependencies repeats it.
$(INSTALLED): pyproject.toml setup.py constraints.txt $(wildcard ckernels/*.[ch] ckernels/*/*.[ch] ckernels/*.py)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "forcemill needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet -c constraints.txt --editable ".[$(EXTRAS)]"
	touch $@
