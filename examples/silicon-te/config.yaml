# MOD*: Kumagai's Tersoff potential, with cubic polynomials in the electron temperature.
references: [silicon-te.extxyz]
model:
  family: tersoff-mod
  te: {parameters: [A, B, lambda2, delta], order: 3}
# At this low plane-wave cutoff, the stresses are about 3.5 GPa from the slopes of the energies.
fit: {weights: {stress: 0}}
crystals: [{formula: Si, structure: diamond, a: 5.43}]
