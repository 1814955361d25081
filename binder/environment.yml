# As ../environment.yml, but Binder brings its own JupyterLab, and postBuild installs netsplit.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - beautifulsoup4>=4.13.4
  - cantera>=3.2
  - dask-core>=2024.7
  - distributed>=2024.7
  - filelock>=3.15.1
  - ipython>=8.26
  - ipywidgets>=8.1
  - jupytext>=1.16
  - lazy-loader>=0.4
  - llvmlite>=0.44
  - matplotlib-base>=3.9
  - netcdf4>=1.7.2
  - networkx>=3.5
  - numba>=0.61,<0.69
  - numpy>=2.0
  - pandas>=2.2.2
  - papermill>=2.6
  - pillow>=10.4
  - python-libsbml>=5.20
  - ruamel.yaml>=0.17.21
  - scipy>=1.15
  - tqdm>=4.66
  - xarray>=2024.7
  - pip
