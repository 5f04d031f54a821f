# Fits the DFT data that config.yaml produced. It needs no DFT program.

references: [train.extxyz]
holdout: [test.extxyz]
model: {family: eam}

# 35 small cells hardly determine the elastic constants, so the crystal's own DFT values are targets too.
crystals:
  - formula: Al
    structure: fcc
    a: 3.94
    reference:
      lattice_constants: 3.942
      elastic_constants: {C11: 151, C12: 56, C44: 40}
    fit: {lattice_constants: 0.1, elastic_constants: 0.1}
