# Stillinger-Weber from the values of 1985, with the five parameters that the paper fits.
references: [silicon.extxyz]
groups:
  ideal: {energy_weight: 10}   # their forces vanish by symmetry
isolated_atom_energies: {Si: 0}
fit:
  weights: {energy: 1, forces: 10, stress: 0, per_atom_count: true}
model:
  family: kim
  name: SW_StillingerWeber_1985_Si__MO_405512056662_005
  parameters: {A: {}, B: {}, sigma: {}, lambda: {}, gamma: {}}
  core: false
uncertainty: {ensemble: none}
