properties:
  references:
    description: Files, folders or patterns that hold the reference data.
    type: array
    items: {type: string}
    default: []
  holdout:
    description: Files, folders or patterns with test data that is never fitted. If empty, test frames are split from the references.
    type: array
    items: {type: string}
    default: []
  elements:
    description: The potential's elements, in order. If empty, those of the data in alphabetical order. Also names the types of potfit configurations that name none.
    type: array
    items: {type: string, format: element}
    uniqueItems: true
    default: []
  seed:
    description: Seed of every random choice.
    type: integer
    minimum: 0
    default: 0
  isolated_atom_energies:
    description: Energy of the free atom of each element in eV, with the settings of the references. Without them one offset per element is fitted, and the cohesive energy is not determined.
    type: object
    propertyNames: {type: string, format: element}
    additionalProperties: {type: number}
    default: {}
  groups:
    description: Weights by group of frames. A name may be a pattern such as `Mo-*`, and a bare number stands for `weight`.
    type: object
    default: {}
    additionalProperties:
      anyOf:
        - {type: number, minimum: 0}
        - type: object
          additionalProperties: false
          properties:
            weight:
              description: Factor on every squared error of the group's frames. 0 leaves them out.
              type: number
              minimum: 0
              default: 1
            energy_weight:
              description: Further factor on the energies. 0 removes them.
              type: number
              minimum: 0
              default: 1
            force_weight:
              description: Further factor on the forces. 0 removes them.
              type: number
              minimum: 0
              default: 1
            stress_weight:
              description: Further factor on the stresses. 0 removes them.
              type: number
              minimum: 0
              default: 1
            files:
              description: Files, folders or patterns whose frames form this group, whatever group they name themselves.
              type: array
              items: {type: string}
              default: []
  reading:
    description: How reference files are read.
    type: object
    additionalProperties: false
    default: {}
    properties:
      energy:
        description: The free energy, to which the forces belong, or the energy extrapolated to zero smearing.
        enum: [free, sigma0]
        default: free
      keep_unconverged:
        description: Keep steps whose electronic loop did not converge.
        type: boolean
        default: false
      steps:
        description: Steps to take from each file, counted from 0. `all`, `last`, or a range such as `"100:"` or `"100:500"` that excludes its end; negative numbers count from the last step.
        type: string
        default: all
      stride:
        description: Take every n-th of those steps.
        type: integer
        minimum: 1
        default: 1
      thin:
        description: Along a trajectory, skip frames until the atoms have moved this far (root mean square, Å) from the last frame kept.
        type: number
        minimum: 0
        default: 0
      min_distance:
        description: Atoms closer than this (Å) overlap, and stop the import.
        type: number
        minimum: 0
        maximum: 5
        default: 0.35
      keys:
        description: Names of the labels in extended XYZ files, where the usual ones do not apply or two could be meant. Of several names the first that a frame has counts; `[]` ignores the label.
        type: object
        additionalProperties: false
        default: {}
        properties:
          energy: {description: Key of the energy., type: array, items: {type: string}}
          forces: {description: Column of the forces., type: array, items: {type: string}}
          stress: {description: "Key of the stress, positive in tension.", type: array, items: {type: string}}
          virial: {description: "Key of the virial, which is minus the stress times the volume.", type: array, items: {type: string}}
          weight: {description: Key of the frame's weight., type: array, items: {type: string}}
          group: {description: Key of the frame's group., type: array, items: {type: string}}
          te: {description: Key of the electron temperature in K., type: array, items: {type: string}}
      units:
        description: Units of extended XYZ files. Sets written by forcemill ignore them.
        type: object
        additionalProperties: false
        default: {}
        properties:
          energy:
            description: Unit of energies and virials.
            enum: [eV, meV, Ry, Hartree, kcal/mol, kJ/mol]
            default: eV
          length:
            description: Unit of positions and lattice vectors.
            enum: [Angstrom, Bohr, nm]
            default: Angstrom
          forces:
            description: Unit of forces. `auto` is energy over length.
            enum: [auto, eV/Angstrom, Ry/Bohr, Hartree/Bohr, Hartree/Angstrom, kcal/mol/Angstrom, kJ/mol/nm]
            default: auto
          stress:
            description: Unit of stresses. `auto` is energy over volume. A leading minus sign means positive under compression, as VASP prints it.
            enum: [auto, eV/Angstrom^3, GPa, kbar, bar, -eV/Angstrom^3, -GPa, -kbar, -bar]
            default: auto
  split:
    description: How test frames are split from the references.
    type: object
    additionalProperties: false
    default: {}
    properties:
      test_fraction:
        description: Share of each group that is held out when there is no `holdout`.
        type: number
        minimum: 0
        exclusiveMaximum: 1
        default: 0.1
      block:
        description: Consecutive frames of a trajectory that stay together. With `auto`, blocks grow along the trajectory, to about the square root of twice its length.
        anyOf:
          - {enum: [auto]}
          - {type: integer, minimum: 1}
        default: auto
      folds:
        description: Number of folds for cross-validation; 0 for none.
        anyOf:
          - {type: integer, minimum: 2}
          - {enum: [0]}
        default: 0
  limits:
    description: Bounds on input, far above real use. docs/reference-data.md lists their defaults.
    type: object
    additionalProperties: false
    default: {}
    properties:
      atoms: {description: Atoms in one frame., type: number, exclusiveMinimum: 0}
      line_length: {description: Bytes in one line., type: number, exclusiveMinimum: 0}
      text_size: {description: Bytes of a file that is read whole., type: number, exclusiveMinimum: 0}
      expansion: {description: Decompressed size over compressed size., type: number, exclusiveMinimum: 0}
      atom_density: {description: Atoms per Å³., type: number, exclusiveMinimum: 0}
      neighbours_per_atom: {description: Neighbours of one atom within the cutoff., type: number, exclusiveMinimum: 0}
