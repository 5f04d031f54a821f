# The paper's network, on the 51 symmetry functions of its supplement (there in 1/Bohr², here in 1/Å²).
# The angular ones are G5, as its text says. The supplement has G4, which is zero for diamond at this cutoff.
references: [silicon.extxyz]
groups:
  ideal: {energy_weight: 10}   # their forces vanish by symmetry
isolated_atom_energies: {Si: 0}
fit:
  weights: {energy: 1, forces: 10, stress: 0, per_atom_count: true}
model: {family: nn, cutoff: 3.5, core: false}
nn: {descriptor: symmetry-functions, layers: [10, 10, 10], activation: tanh, committee: 1}
descriptors:
  symmetry_functions:
    g2: [
      [0.003571, 0], [0.03571, 0], [0.07142, 0], [0.125, 0], [0.2143, 0], [0.3571, 0], [0.7142, 0], [1.428, 0]]
    g5: [
      [1, -1, 0.0003571], [1, 1, 0.0003571], [2, -1, 0.0003571], [2, 1, 0.0003571],
      [1, -1, 0.01071], [1, 1, 0.01071], [2, -1, 0.01071], [2, 1, 0.01071],
      [1, -1, 0.02857], [1, 1, 0.02857], [2, -1, 0.02857], [2, 1, 0.02857],
      [1, -1, 0.05357], [1, 1, 0.05357], [2, -1, 0.05357], [2, 1, 0.05357],
      [4, -1, 0.05357], [4, 1, 0.05357], [16, -1, 0.05357], [16, 1, 0.05357],
      [1, -1, 0.08928], [1, 1, 0.08928], [2, -1, 0.08928], [2, 1, 0.08928],
      [4, -1, 0.08928], [4, 1, 0.08928], [16, -1, 0.08928], [16, 1, 0.08928],
      [1, -1, 0.1607], [1, 1, 0.1607], [2, -1, 0.1607], [2, 1, 0.1607],
      [4, -1, 0.1607], [4, 1, 0.1607], [16, -1, 0.1607], [16, 1, 0.1607],
      [1, -1, 0.2857], [1, 1, 0.2857], [2, -1, 0.2857], [2, 1, 0.2857],
      [4, -1, 0.2857], [4, 1, 0.2857], [16, 1, 0.2857]]
