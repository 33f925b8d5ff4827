# From the checkout: micromamba create -f environment.yml, or conda env create -f environment.yml
name: vjinfer
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - charset-normalizer>=3.4
  - defusedxml>=0.7.1
  - filelock>=3.25
  - h5netcdf>=1.3
  - h5py>=3.11
  - jinja2>=3.1.2
  - llvmlite>=0.45.1
  - matplotlib-base>=3.8.4
  - numba>=0.62.1
  - numpy>=2.0.2
  - openpyxl>=3.1.2
  - pandas>=2.2.2
  - pyarrow>=17
  - rich>=13.7.1
  - roifile>=2024.9.15
  - scipy>=1.15.3
  - threadpoolctl>=3.5
  - xarray>=2025.8
  - pip
  # pip adds nutpie and PyMC, which not every mirror has, with the PyTensor and ArviZ that suit them.
  - pip:
      - .
