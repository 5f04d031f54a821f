# The example: an EAM potential for Ni-Al from nothing but three crystals.
# ASE's EMT stands in for DFT here. It is a cheap toy model, so the result shows how the workflow runs and
# does not describe real Ni-Al.
#
# For your own data, replace all of this with:
#
#   references: [runs/*/vasprun.xml]
#   model: {family: eam}
#
# docs/reference/configuration.md lists every key.

elements: [Ni, Al]
crystals:
  - {formula: Ni, structure: fcc, a: 3.49}
  - {formula: Al, structure: fcc, a: 3.99}
  - {formula: Ni3Al, structure: l12, a: 3.6}

model: {family: eam}
labeller: {calculator: emt}

rounds: 3
starting_cells: {count: 18, rattle: 0.1}
explore: {trajectories: 8, steps: 1000}
select: {per_round: 20}

# The report then shows EMT's own values beside the potential's.
validate: {labeller_properties: [lattice, elastic, phonons]}
