# conda env create -f environment.yml, from the checkout
name: vjinfer
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - arviz>=0.23.4,<2
  - defusedxml>=0.7.1
  - h5netcdf>=1.9
  - h5py>=3.16
  - jinja2>=3.1.6
  - llvmlite>=0.50
  - matplotlib>=3.11.2
  - numba>=0.68.1,<0.69
  - numpy>=2.4.6
  - nutpie>=0.16.8,<0.17
  - openpyxl>=3.1.5
  - pandas>=3.1.2
  - pymc>=5.28.5,<7
  - pytensor>=2.38.2,<4
  - scipy>=1.17.1
  - threadpoolctl>=3.8
  - xarray>=2026.9
  - pip
  - pip:
      - .
