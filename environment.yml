# conda env create -f environment.yml, from the checkout
name: vjinfer
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - arviz>=0.22,<2
  - defusedxml>=0.7.1
  - filelock>=3.25
  - h5netcdf>=1.3
  - h5py>=3.11
  - jinja2>=3.1.2
  - llvmlite>=0.50
  - matplotlib>=3.8.4
  - numba>=0.68.1,<0.69
  - numpy>=2.0.2
  - nutpie>=0.16.8,<0.17
  - openpyxl>=3.1.2
  - pandas>=2.2.2
  - pyarrow>=17
  - pymc>=5.28.5,<7
  - pytensor>=2.38.2,<4
  - scipy>=1.13
  - threadpoolctl>=3.5
  - xarray>=2025.1.2
  - pip
  - pip:
      - .
