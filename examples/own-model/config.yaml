# Fits the class in morse.py to copper, with ASE's EMT standing in for DFT.
crystals: [{formula: Cu, structure: fcc, a: 3.6}]
labeller: {calculator: emt}
model: {family: python, name: morse.py:Morse}
rounds: 2
validate: {properties: [elastic]}
export: {formats: []}   # a Python class has no LAMMPS form
