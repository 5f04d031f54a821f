# Every target sets up $(VENV) first. It needs Python 3.11 or later and a C compiler.
PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= mpich,lammps,test
CORES ?= 2

comma := ,
INSTALLED := $(VENV)/.installed-$(subst $(comma),-,$(EXTRAS))
ACTIVATE := . $(VENV)/bin/activate &&

.PHONY: run test test-slow lint venv

run: venv
	$(ACTIVATE) snakemake --cores $(CORES)

test: venv
	$(ACTIVATE) pytest -n $(CORES) -m "not slow"

test-slow: venv
	$(ACTIVATE) pytest -n $(CORES) -m slow

lint: venv
	$(ACTIVATE) pip install --quiet -c constraints.txt --editable ".[lint]"
	$(ACTIVATE) ruff format --check && ruff check && mypy && lint-imports --no-cache
	$(ACTIVATE) snakefmt --check Snakefile workflow/rules && snakemake --lint

venv: $(INSTALLED)

# The install is editable, so only a change of the kernels or of the dependencies repeats it.
$(INSTALLED): pyproject.toml setup.py constraints.txt $(wildcard ckernels/*.[ch] ckernels/*/*.[ch] ckernels/*.py)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "forcemill needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet -c constraints.txt --editable ".[$(EXTRAS)]"
	touch $@
