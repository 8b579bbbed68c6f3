# make         run the built-in studies and typeset report/report.pdf (ARGS="--fresh" forgets earlier runs)
# make test    run the quick tests         make test-all  add the slow ones
# make lint    run ruff, mypy and import-linter
# make lab     open the tour in JupyterLab make bench   measure speed beside other libraries
# make suites  run the CEC and BBOB studies, and typeset report/suites.pdf
# make api     write docs/reference.md, and typeset docs/api.pdf with Doxygen

PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
TEX := texlive-latex-base texlive-latex-recommended lmodern latexmk
# The tests compile exported tables in two journals' classes.
JOURNALS := texlive-publishers texlive-fonts-recommended
DOXYGEN := doxygen doxygen-latex texlive-luatex fonts-dejavu-core fonts-dejavu-extra

# $(call install,what is missing,Debian's packages,what to install elsewhere)
define install
if command -v apt-get >/dev/null; then \
	echo "$(1) is missing, so installing $(2)"; \
	apt="$$([ "$$(id -u)" = 0 ] || echo sudo) env DEBIAN_FRONTEND=noninteractive apt-get -qq"; \
	$$apt update >/dev/null; $$apt install -y --no-install-recommends $(2) >/dev/null; \
else \
	echo "$(1) is missing: install $(3)"; false; \
fi
endef

.PHONY: report suites test test-all lint lab bench api tex journals browser
.NOTPARALLEL:

report: .venv/.optlib tex results/.started
	$(BIN)/optlib run $(ARGS)
	@$(BIN)/python docs/figure.py

suites: .venv/.suites tex
	$(BIN)/optlib run suites $(ARGS)

test: SELECTION = -m 'not slow'
test-all: journals browser
test test-all: .venv/.test tex
	@$(BIN)/python -m compileall -q optlib
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --dist worksteal $(SELECTION) $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lab: .venv/.optlib
	PATH="$$PWD/$(BIN):$$PATH" $(BIN)/jupyter lab --ServerApp.root_dir=. --LabApp.default_url=/lab/tree/notebooks/tour.ipynb --ServerApp.terminado_settings="shell_command=['$${SHELL:-sh}']" $(ARGS)

bench: .venv/.test tex
	$(BIN)/python -m benchmarks $(ARGS)

api: .venv/.optlib
	@command -v doxygen >/dev/null && kpsewhich tabu.sty luaotfload.sty >/dev/null || { $(call install,Doxygen,$(DOXYGEN),Doxygen and a full TeX); }
	rm -rf build/api && mkdir -p build/api
	$(BIN)/python docs/reference.py
	PATH="$$PWD/$(BIN):$$PATH" doxygen docs/Doxyfile
	$(MAKE) -C build/api/latex </dev/null >/dev/null
	cp build/api/latex/refman.pdf docs/api.pdf

tex:
	@command -v tectonic >/dev/null || { command -v latexmk && kpsewhich booktabs.sty lmodern.sty; } >/dev/null 2>&1 \
		|| { $(call install,TeX,$(TEX),Tectonic or MacTeX or TeX Live); } \
		|| echo "Going on without TeX: there will be CSV, .tex and HTML files, but no PDF"

journals: tex
	@command -v tectonic >/dev/null || kpsewhich elsarticle.cls IEEEtran.cls ptmr7t.tfm >/dev/null 2>&1 \
		|| { $(call install,A class of LaTeX,$(JOURNALS),elsarticle and IEEEtran); } \
		|| echo "Going on without them: the tests that need them will be skipped"

browser:
	@command -v chromium >/dev/null || { $(call install,Chromium,chromium,Chromium); } \
		|| echo "Going on without it: the test of JupyterLab will be skipped"

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "optlib needs Python 3.11 or later: try make PYTHON=python3.11")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || { $(call install,Python's venv,$$(basename $$(readlink -f $$(command -v $(PYTHON))))-venv,a Python with pip); }
	$(PYTHON) -m venv .venv

.venv/.optlib: pyproject.toml | $(BIN)/pip
	$(PIP) -e .
	@touch $@

.venv/.suites: pyproject.toml | $(BIN)/pip
	$(PIP) -e '.[suites]' cma
	@touch $@ .venv/.optlib

.venv/.test: pyproject.toml | $(BIN)/pip
	$(PIP) -e '.[test]'
	$(PIP) -e '.[peers]' || echo "The other optimisers did not install, so the tests that need them will be skipped"
	@touch $@ .venv/.optlib

# The results that came with the clone are set aside once, so the first make computes all and later ones resume.
results/.started: | .venv/.optlib
	@mkdir -p results/raw/superseded/cloned/curves
	@studies=$$($(BIN)/python -c 'from optlib import _assets; print(*_assets.BUILT_IN)') \
	&& cd results/raw && for study in $$studies; do \
		for file in $$study-d[0-9]* curves/$$study-d[0-9]*; do \
			[ ! -e "$$file" ] || mv "$$file" "superseded/cloned/$$file"; \
		done; \
	done
	@touch $@
