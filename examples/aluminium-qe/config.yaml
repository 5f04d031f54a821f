# An EAM potential for aluminium from nothing but its crystal, labelled by Quantum ESPRESSO.
# The cells and the DFT settings are as cheap as they can be and still give a sensible potential.

crystals:
  - {formula: Al, structure: fcc, a: 3.97}

model: {family: eam}

labeller:
  calculator: espresso
  pseudopotentials: {Al: Al.pz-vbc.UPF}
  parameters: {ecutwfc: 15, degauss: 0.05, conv_thr: 1.0e-6}
  kspacing: 0.36
  kshift: true

rounds: 3
starting_cells: {count: 16, atoms: 4, rattle: 0.2, strain: 0.04}
explore: {atoms: 8, temperatures: [300, 800], melt_temperature: 2000, strain: 0.04}
select: {per_round: 12}
final_refit: false  # with so few labels, five more can upset the potential that passed the checks

# The same DFT settings give the reference values.
validate: {labeller_properties: [lattice, elastic]}
