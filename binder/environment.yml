# Kept equal to binder/environment.yml, and in step with pyproject.toml, by a test.
name: netsplit
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - cantera>=3.1
      - distributed>=2024.7
      - ipywidgets>=8.1
      - jupyterlab>=4.2
      - jupytext>=1.16
      - matplotlib>=3.8
      - netCDF4>=1.7
      - networkx>=3.2
      - numba>=0.61
      - numpy>=2.0
      - papermill>=2.6
      - python-libsbml>=5.20
      - scipy>=1.15
      - tqdm>=4.66
      - xarray>=2024.7
