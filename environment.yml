# conda env create -f environment.yml && conda activate optlib && optlib run
name: optlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - chardet>=7.4.3
  - cloudpickle>=3.0
  - filelock>=3.13
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jinja2>=3.1
  - jupyter>=1.1
  - lazy-loader>=0.4
  - loky>=3.4
  - markupsafe>=2.1
  - matplotlib>=3.9
  - mistune>=3.0
  - nbconvert>=7.16.5
  - nbformat>=5.10
  - numba>=0.61,<0.69
  - numpy>=2.1
  - pandas>=3.0,<4
  - papermill>=2.6
  - pillow>=10.0
  - psutil>=5.9
  - pydantic>=2.9
  - pylatexenc>=2.10
  - python-calamine>=0.3
  - scipy>=1.15
  - tqdm>=4.66
  - xlsxwriter>=3.1
  - tectonic
  - pip
  - pip:
      - --editable .
