# In the checkout: conda env create -f environment.yml && conda activate forcemill
# conda-forge's LAMMPS has ML-PACE, which ACE needs. Snakemake and the rest come from pip.
name: forcemill
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.12
  - c-compiler
  - lammps=2025.07.22
  - mpi4py
  - pip
  - pip:
      - .
