properties:
  crystals:
    description: >-
      The crystals whose properties are checked, and from which exploration starts. Each is a structure file,
      or a mapping with `file`, or with `formula` and `structure`. If none is named, the likely ground state
      is taken from the reference set.
    type: array
    default: []
    items:
      description: A structure file, or a mapping.
      type: [string, object]
      additionalProperties: false
      properties:
        file:
          description: A structure file, such as a POSCAR, CIF or extended XYZ. Its last structure is taken.
          type: string
        formula:
          description: A chemical formula, such as Cu or Ni3Al.
          type: string
        structure:
          description: >-
            fcc, bcc, hcp, sc, diamond, a15, omega; b1 (rocksalt), b2 (cesiumchloride), b3 (zincblende),
            b4 (wurtzite), l10; fluorite, rutile, c11b, c15; l12, d03, d019, d022; perovskite.
            An element may leave it out, and gets its usual structure.
          type: string
        a:
          description: The conventional cell's edge, in Å. Estimated from atomic radii if left out.
          type: number
          exclusiveMinimum: 0
        c:
          description: The third edge of a hexagonal or tetragonal cell, in Å.
          type: number
          exclusiveMinimum: 0
        name:
          description: The crystal's name in results. By default, from the file or the formula and structure.
          type: string
        reference:
          description: Known values, from DFT or experiment. They are shown beside the potential's, and judged.
          type: object
          additionalProperties: false
          properties:
            lattice_constants:
              description: "[a], [a, c] or [a, b, c] of the given cell, in Å."
              type: array
              minItems: 1
              maxItems: 3
              items: {type: number, exclusiveMinimum: 0}
            cohesive_energy:
              description: In eV/atom, positive.
              type: number
              exclusiveMinimum: 0
            formation_energy:
              description: Of a compound from its elements, in eV/atom; negative if it is bound.
              type: number
            structure_energies:
              description: >-
                The energy of other structures above this one, in eV/atom. A key is a `structure`, or the
                name of another crystal with the same composition.
              type: object
              additionalProperties: {type: number}
            elastic_constants:
              description: "In GPa, such as {C11: 170, C12: 122, C44: 76}."
              type: object
              propertyNames: {pattern: "^[Cc][1-6][1-6]$"}
              additionalProperties: {type: number}
            bulk_modulus:
              description: In GPa.
              type: number
              exclusiveMinimum: 0
            phonon_max_thz:
              description: The highest phonon frequency, in THz.
              type: number
              exclusiveMinimum: 0
            vacancy_formation_energy:
              description: In eV; by element for a compound.
              type: [number, object]
              additionalProperties: {type: number}
            interstitial_formation_energy:
              description: Of the most stable interstitial, in eV; by element for a compound.
              type: [number, object]
              additionalProperties: {type: number}
            surface_energies:
              description: 'In J/m², such as {"111": 1.24}. Put the indices in quotes.'
              type: object
              additionalProperties: {type: number}
            stacking_fault_energy:
              description: In J/m².
              type: number
            unstable_stacking_fault_energy:
              description: In J/m².
              type: number
            thermal_expansion:
              description: The linear coefficient, in 1/K.
              type: number
            melting_point:
              description: In K.
              type: number
              exclusiveMinimum: 0
        fit:
          description: >-
            The reference values that are also targets of the fit, each with its weight. At weight 1, missing
            a value by its unit (below) costs as much as an error of 0.01 eV/Å in every force.
          type: object
          additionalProperties: false
          properties:
            lattice_constants:
              description: The unit is 0.001 Å.
              type: number
              minimum: 0
            cohesive_energy:
              description: The unit is 1 meV/atom.
              type: number
              minimum: 0
            structure_energies:
              description: The unit is 1 meV/atom.
              type: number
              minimum: 0
            elastic_constants:
              description: The unit is 1 GPa.
              type: number
              minimum: 0
            bulk_modulus:
              description: The unit is 1 GPa.
              type: number
              minimum: 0

  validate:
    description: Which properties are computed, and under what conditions.
    type: object
    default: {}
    additionalProperties: false
    properties:
      properties:
        description: The jobs to run after the relaxation. An empty list leaves only the lattice.
        type: array
        uniqueItems: true
        default: &every_job
          - equation_of_state
          - ranking
          - formation
          - elastic
          - phonons
          - vacancies
          - interstitials
          - surfaces
          - stacking_fault
          - holes
          - dynamics
          - stability
          - thermal_expansion
        items:
          type: string
          enum: *every_job
      melting_point:
        description: Also find the melting point, by coexistence in LAMMPS. It takes minutes.
        type: boolean
        default: false
      labeller_properties:
        description: The properties whose reference values the labeller computes, with the same code.
        type: array
        uniqueItems: true
        default: []
        items:
          type: string
          enum: [lattice, equation_of_state, ranking, formation, elastic, phonons, vacancies, interstitials,
                 surfaces, stacking_fault]
      supercell_atoms:
        description: The least number of atoms around a point defect. Phonons take twice as many, MD half.
        type: integer
        minimum: 16
        default: 200
      md_steps:
        description: The length of each MD run.
        type: integer
        minimum: 100
        default: 1000
      temperature:
        description: Of the ordinary MD runs, in K. By default 300, or less for a soft crystal.
        type: [number, "null"]
        exclusiveMinimum: 0
        default: null
      hot_temperature:
        description: Of the hot MD run, in K. By default a rough melting point, from the bulk modulus.
        type: [number, "null"]
        exclusiveMinimum: 0
        default: null
      compression:
        description: The fraction of the volume that is taken away for the compressed MD run.
        type: number
        exclusiveMinimum: 0
        exclusiveMaximum: 0.8
        default: 0.15
      te:
        description: The electron temperature in K, for a potential that depends on it. By default its lowest.
        type: [number, "null"]
        minimum: 0
        default: null

  accept:
    description: The tolerances of the verdict. `false` turns a check off.
    type: object
    default: {}
    additionalProperties: false
    properties:
      relative_force_error:
        description: The held-out force RMSE, as a fraction of the data's RMS force.
        type: &tolerance [number, boolean]
        not: &not_true {const: true}
        minimum: 0
        default: 0.4
      force_rmse:
        description: The held-out force RMSE, in eV/Å.
        type: *tolerance
        not: *not_true
        minimum: 0
        default: false
      energy_rmse:
        description: The held-out energy RMSE, in eV/atom.
        type: *tolerance
        not: *not_true
        minimum: 0
        default: 0.1
      stress_rmse:
        description: The held-out stress RMSE, in GPa.
        type: *tolerance
        not: *not_true
        minimum: 0
        default: 10
      lattice_constants:
        description: The relative error of each lattice constant that has a reference value.
        type: *tolerance
        not: *not_true
        minimum: 0
        default: 0.02
      energies:
        description: The error of cohesive, formation and structure energies with reference values, in eV/atom.
        type: *tolerance
        not: *not_true
        minimum: 0
        default: 0.2
      elastic_constants:
        description: >-
          The error of each elastic constant with a reference value, and of the bulk modulus, as a fraction
          of the largest of those reference values.
        type: *tolerance
        not: *not_true
        minimum: 0
        default: 0.25
      phonons:
        description: The relative error of the highest phonon frequency, if it has a reference value.
        type: *tolerance
        not: *not_true
        minimum: 0
        default: 0.25
      defects:
        description: The relative error of vacancy, interstitial and surface energies with reference values.
        type: *tolerance
        not: *not_true
        minimum: 0
        default: 0.5
      thermal:
        description: The relative error of the thermal expansion and melting point, with reference values.
        type: *tolerance
        not: *not_true
        minimum: 0
        default: false
      stable_crystals:
        description: >-
          Each crystal must relax within its symmetry and meet Born's criteria, and the first one's defects
          must cost energy.
        type: boolean
        default: true
      imaginary_frequency:
        description: The largest imaginary phonon frequency, in THz.
        type: *tolerance
        not: *not_true
        minimum: 0
        default: 0.2
      lower_structure:
        description: How far a competing structure may lie below the first crystal, in eV/atom.
        type: *tolerance
        not: *not_true
        minimum: 0
        default: 0.1
      hole_barrier:
        description: A hole at short range is tolerated only behind a wall this high, in eV.
        type: *tolerance
        not: *not_true
        minimum: 0
        default: 100
      stable_dynamics:
        description: Hot and compressed MD must neither explode nor collapse.
        type: boolean
        default: true
      energy_drift:
        description: The drift of the total energy in NVE, in eV/atom/ps.
        type: *tolerance
        not: *not_true
        minimum: 0
        default: 0.001
      lammps:
        description: The export must give the potential's energies, forces and stresses in LAMMPS.
        type: boolean
        default: true
