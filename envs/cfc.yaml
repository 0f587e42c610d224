# The jobs' libraries, for --software-deployment-method conda. Snakemake's own environment still
# needs cfc, and the jobs import that copy.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11
  - cvxpy >=1.6
  - dask-core >=2025.1
  - dask-jobqueue >=0.9
  - defusedxml >=0.7
  - h5py >=3.14
  - matplotlib-base >=3.9
  - netcdf4 >=1.7.2
  - numba >=0.61
  - numpy >=2.1
  - openpyxl >=3.1
  - pillow >=10.3
  - psutil >=6
  - pyamg >=5.3
  - scipy >=1.15
  - threadpoolctl >=3.5
  - tifffile >=2025.1.10
