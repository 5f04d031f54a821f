# Generated from the typed settings by `python -m forcemill.api.generate`. Do not edit it.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
properties:
  references:
    description: Files, folders or patterns that hold the reference data.
    type: array
    minItems: 0
    items: {type: string}
    default: []
  holdout:
    description: Files, folders or patterns with test data that is never fitted. If empty, test frames are split
      from the references.
    type: array
    minItems: 0
    items: {type: string}
    default: []
  elements:
    description: The potential's elements, in order. If empty, those of the data in alphabetical order. Also names
      the types of potfit configurations that name none.
    type: array
    minItems: 0
    items: {format: element, type: string}
    uniqueItems: true
    default: []
  seed: {description: Seed of every random choice., type: integer, minimum: 0, default: 0}
  isolated_atom_energies:
    description: Energy of the free atom of each element in eV, with the settings of the references. Without them
      one offset per element is fitted, and the cohesive energy is not determined.
    type: object
    minProperties: 0
    propertyNames: {format: element, type: string}
    additionalProperties: {type: number}
    default: {}
  groups:
    description: Weights by group of frames. A name may be a pattern such as `Mo-*`, and a bare number stands for
      `weight`.
    type: object
    minProperties: 0
    propertyNames: {type: string}
    additionalProperties:
      anyOf:
      - {type: number, minimum: 0}
      - if: {type: object}
        then:
          type: object
          additionalProperties: false
          properties:
            weight: {description: Factor on every squared error of the group's frames. 0 leaves them out., type: number,
              minimum: 0, default: 1}
            energy_weight: {description: Further factor on the energies. 0 removes them., type: number, minimum: 0,
              default: 1}
            force_weight: {description: Further factor on the forces. 0 removes them., type: number, minimum: 0,
              default: 1}
            stress_weight: {description: Further factor on the stresses. 0 removes them., type: number, minimum: 0,
              default: 1}
            files:
              description: Files, folders or patterns whose frames form this group, whatever group they name themselves.
              type: array
              minItems: 0
              items: {type: string}
              default: []
        else: false
    default: {}
  reading:
    description: How reference files are read.
    type: object
    additionalProperties: false
    properties:
      energy:
        description: The free energy, to which the forces belong, or the energy extrapolated to zero smearing.
        enum: [free, sigma0]
        default: free
      keep_unconverged: {description: Keep steps whose electronic loop did not converge., type: boolean, default: false}
      steps: {description: 'Steps to take from each file, counted from 0. `all`, `last`, or a range such as `"100:"`
          or `"100:500"` that excludes its end; negative numbers count from the last step.', type: string, default: all}
      stride: {description: Take every n-th of those steps., type: integer, minimum: 1, default: 1}
      thin: {description: 'Along a trajectory, skip frames until the atoms have moved this far (root mean square,
          Å) from the last frame kept.', type: number, minimum: 0, default: 0}
      min_distance: {description: 'Atoms closer than this (Å) overlap, and stop the import.', type: number, minimum: 0,
        maximum: 5, default: 0.35}
      keys:
        description: Names of the labels in extended XYZ files, where the usual ones do not apply or two could be
          meant. Of several names the first that a frame has counts; `[]` ignores the label.
        type: object
        additionalProperties: false
        properties:
          energy:
            description: Key of the energy.
            type: array
            minItems: 0
            items: {type: string}
          forces:
            description: Column of the forces.
            type: array
            minItems: 0
            items: {type: string}
          stress:
            description: Key of the stress, positive in tension.
            type: array
            minItems: 0
            items: {type: string}
          virial:
            description: Key of the virial, which is minus the stress times the volume.
            type: array
            minItems: 0
            items: {type: string}
          weight:
            description: Key of the frame's weight.
            type: array
            minItems: 0
            items: {type: string}
          group:
            description: Key of the frame's group.
            type: array
            minItems: 0
            items: {type: string}
          te:
            description: Key of the electron temperature in K.
            type: array
            minItems: 0
            items: {type: string}
        default: {}
      units:
        description: Units of extended XYZ files. Sets written by forcemill ignore them.
        type: object
        additionalProperties: false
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
            description: Unit of stresses. `auto` is energy over volume. A leading minus sign means positive under
              compression, as VASP prints it.
            enum: [auto, eV/Angstrom^3, GPa, kbar, bar, -eV/Angstrom^3, -GPa, -kbar, -bar]
            default: auto
        default: {}
      file_units:
        description: 'Units by file, folder or pattern, as in `{old/input.data: {energy: eV, length: Angstrom}}`.
          They apply to extended XYZ, n2p2, MLIP, DeePMD and FitSNAP files, unless a file declares its own.'
        type: object
        minProperties: 0
        propertyNames: {type: string}
        additionalProperties:
          type: object
          additionalProperties: false
          properties:
            energy: {description: Of energies and virials., type: string}
            length: {description: Of positions and lattice vectors., type: string}
            forces: {description: By default energy over length., type: string}
            stress: {description: By default energy over volume. A leading minus sign means positive under compression.,
              type: string}
        default: {}
    default: {}
  corrections:
    description: Repairs of the references and the holdout, made in turn after reading. `forcemill check` proposes
      them. A unit is a name or the factor that gives eV and Å, and a leading minus reverses the sign.
    type: array
    minItems: 0
    items:
      type: object
      additionalProperties: false
      properties:
        files:
          description: Files, folders or patterns that the frames come from.
          type: array
          minItems: 0
          items: {type: string}
        groups:
          description: Groups of the frames. A name may be a pattern such as `Mo-*`.
          type: array
          minItems: 0
          items: {type: string}
        steps:
          description: Steps of each file, counted from 0, as in `"3, 10-19"`. A range includes both ends.
          anyOf:
          - {type: string}
          - {type: integer, minimum: 0}
        length_unit:
          description: The unit that positions and lattice vectors are in, such as `Bohr`. The labels stay as they
            are.
          anyOf:
          - {type: string}
          - {type: number}
        energy_per_atom: {description: 'The energies are per atom, and are multiplied by the number of atoms.',
          type: boolean}
        energy_unit:
          description: The unit that the energies are in, such as `Ry`.
          anyOf:
          - {type: string}
          - {type: number}
        energy_offset:
          description: 'Added to the energies once they are in eV, for each atom: one number, or one for each element.'
          anyOf:
          - {type: number}
          - type: object
            minProperties: 0
            propertyNames: {format: element, type: string}
            additionalProperties: {type: number}
        force_unit:
          description: The unit that the forces are in, such as `Ry/Bohr`, or `-eV/Angstrom` for gradients.
          anyOf:
          - {type: string}
          - {type: number}
        stress_times_volume: {description: 'The stresses are virials, and are divided by the cell''s volume. Most
            also need `stress_unit: -1`.', type: boolean}
        stress_unit:
          description: The unit that the stresses are in, such as `-kbar` for those that are positive under compression.
          anyOf:
          - {type: string}
          - {type: number}
        stress_order:
          description: What the six components that were read as xx yy zz yz xz xy really are.
          type: array
          maxItems: 6
          minItems: 6
          items:
            enum: [xx, yy, zz, yz, xz, xy]
          uniqueItems: true
        ignore:
          description: Labels to leave out. A frame with none left is dropped. `zero_forces` leaves out only the
            forces that are exactly zero, as on fixed atoms.
          type: array
          minItems: 0
          items:
            enum: [energy, forces, stress, zero_forces]
    default: []
  split:
    description: How test frames are split from the references.
    type: object
    additionalProperties: false
    properties:
      test_fraction: {description: Share of each group that is held out when there is no `holdout`., type: number,
        minimum: 0, exclusiveMaximum: 1, default: 0.1}
      block:
        description: Consecutive frames of a trajectory that stay together. With `auto`, blocks grow along the trajectory,
          to about the square root of twice its length.
        anyOf:
        - enum: [auto]
        - {type: integer, minimum: 1}
        default: auto
      folds:
        description: Number of folds for cross-validation; 0 for none.
        anyOf:
        - {type: integer, minimum: 2}
        - enum: [0]
        default: 0
    default: {}
  limits:
    description: Bounds on input, far above real use. docs/reference/reference-data.md lists their defaults.
    type: object
    additionalProperties: false
    properties:
      atoms: {description: Atoms in one frame., type: number, exclusiveMinimum: 0}
      line_length: {description: Bytes in one line., type: number, exclusiveMinimum: 0}
      text_size: {description: Bytes of a file that is read whole., type: number, exclusiveMinimum: 0}
      expansion: {description: Decompressed size over compressed size., type: number, exclusiveMinimum: 0}
      atom_density: {description: Atoms per Å³., type: number, exclusiveMinimum: 0}
      neighbours_per_atom: {description: Neighbours of one atom within the cutoff., type: number, exclusiveMinimum: 0}
      angles_per_atom: {description: 'Angles between the neighbours of a typical atom, in a fit.', type: number,
        exclusiveMinimum: 0}
      fit_memory: {description: 'Bytes of a fit''s matrices, on each rank.', type: number, exclusiveMinimum: 0}
    default: {}
  model:
    description: The form of the potential. Only `family` is needed; all else comes from the data.
    type: object
    additionalProperties: false
    properties:
      family:
        description: How functions combine into an energy. Without it, that of `start`, or else eam. `auto` searches
          the families and every setting that is left out.
        anyOf:
        - enum: [pair, eam, adp, ang, meam, tbmeam, eam/fs, tbeam, sw, tersoff, tersoff-mod, coulomb, dipole, snap,
            ace, nn, kim, python, auto, null]
        - {type: 'null'}
        default: null
      name:
        description: For the family kim, the whole name of an installed KIM model; for python, your class as `file.py:Class`.
        anyOf:
        - {type: string}
        - {type: 'null'}
        default: null
      cutoff:
        description: Range of the interaction, Å. By default that of `start`, or about four shells of neighbours.
        anyOf:
        - {type: number, exclusiveMinimum: 0}
        - enum: [auto]
        - {type: 'null'}
        default: null
      angular_cutoff:
        description: Range of the angular term of adp, meam, tbmeam, ang and sw, Å.
        anyOf:
        - {type: number, exclusiveMinimum: 0}
        - enum: [auto]
        - {type: 'null'}
        default: null
      knots:
        description: Knots of a spline that spans the cutoff; other splines get a like spacing. By default about
          one every 0.25 Å.
        anyOf:
        - {type: integer, minimum: 4, maximum: 200}
        - enum: [auto]
        - {type: 'null'}
        default: null
      guess:
        description: Which of five blank starts the splines take. Families with angles have several minima.
        anyOf:
        - {type: integer, minimum: 1, maximum: 5}
        - enum: [auto]
        default: 1
      start:
        description: A potential file to start from (ours, potfit's or LAMMPS's). Tables are resampled onto splines.
        anyOf:
        - {type: string}
        - {type: 'null'}
        default: null
      frozen:
        description: Potential files that are added unchanged; the fit supplies the rest.
        type: array
        minItems: 0
        items: {type: string}
        default: []
      core: {description: Add a ZBL repulsion below the shortest distance in the data., type: boolean, default: true}
      chemical_potentials: {description: 'Fit a constant energy per atom of each element, as part of the potential.',
        type: boolean, default: false}
      charges:
        description: Fitted point charges under a damped Coulomb sum. The families coulomb and dipole always have
          them; `{}` adds them to another classical family.
        anyOf:
        - if: {type: object}
          then:
            type: object
            additionalProperties: false
            properties:
              formal:
                description: The charges to start from, e. By default, common oxidation states that make the cells
                  neutral.
                type: object
                minProperties: 0
                propertyNames: {format: element, type: string}
                additionalProperties: {type: number}
              cutoff: {description: 'Range of the sum, Å. By default that of `start`, or five bond lengths.', type: number,
                exclusiveMinimum: 0}
              damping: {description: 'κ in erfc(κr)/r, 1/Å. By default 2.2 over the cutoff.', type: number, minimum: 0}
              sum:
                description: Wolf's sum in potfit's form (the default), or the damped shifted force.
                enum: [wolf, dsf]
              short_range:
                description: The pair term of coulomb and dipole, Morse (the default) or Buckingham.
                enum: [morse, buck]
              polarisable:
                description: The elements that carry induced dipoles. By default the anions in the family dipole,
                  and otherwise none.
                type: array
                minItems: 0
                items: {format: element, type: string}
                uniqueItems: true
          else: false
        - {type: 'null'}
        default: null
      te:
        description: Make parameters polynomials in the structures' electron temperature; `{}` takes the defaults.
        anyOf:
        - if: {type: object}
          then:
            type: object
            additionalProperties: false
            properties:
              parameters:
                description: Patterns of their names, as in `model.parameters`. All others are shared by every temperature.
                type: array
                minItems: 1
                items: {type: string}
                default: ['*']
              order:
                description: Order of the polynomials. By default 3, or less if the structures have too few temperatures.
                anyOf:
                - {type: integer, minimum: 1, maximum: 6}
                - {type: 'null'}
                default: null
          else: false
        - {type: 'null'}
        default: null
      functions:
        description: Functions to give another form than the family's own. Later entries win.
        type: array
        minItems: 0
        items:
          type: object
          additionalProperties: false
          properties:
            role:
              description: Which of the family's functions.
              enum: [pair, density, embedding, density2, embedding2, dipole, quadrupole, radial, angular, attraction,
                bond_order, reach, asymmetry]
            elements:
              description: Only the function of these elements, as the log names it (Al-Ni is `[Al, Ni]`).
              type: array
              minItems: 0
              items: {format: element, type: string}
            form: {description: 'A built-in analytic form, such as `morse`; the suffix `_sc` adds the smooth cutoff.',
              type: string}
            expression: {description: 'A formula of your own in `r`, `cutoff` and the parameters.', type: string}
            parameters:
              description: For each parameter of the form, a start value, a mapping as in `model.shared`, or the
                name of a shared parameter.
              type: object
              minProperties: 0
              propertyNames: {type: string}
              additionalProperties:
                anyOf:
                - {type: number}
                - if: {type: object}
                  then:
                    type: object
                    additionalProperties: false
                    properties:
                      value: {description: The start value., type: number}
                      min: {description: The lower bound., type: number}
                      max: {description: The upper bound., type: number}
                      fixed: {description: Keep the value., type: boolean}
                  else: false
                - {type: string}
            knots:
              description: A spline with so many even knots, or with knots at these places.
              anyOf:
              - {type: integer, minimum: 3, maximum: 200}
              - type: array
                maxItems: 200
                minItems: 3
                items: {type: number}
            slopes:
              description: A spline's slopes at its left and right end, each a fixed number, `free` or `natural`.
              type: array
              maxItems: 2
              minItems: 2
              items:
                anyOf:
                - {type: number}
                - enum: [free, natural]
            cutoff: {description: 'This function''s own range, Å.', type: number, exclusiveMinimum: 0}
          required: [role]
        default: []
      shared:
        description: Parameters that several functions use, by name.
        type: object
        minProperties: 0
        propertyNames: {type: string}
        additionalProperties:
          type: object
          additionalProperties: false
          properties:
            value: {description: The start value., type: number}
            min: {description: The lower bound., type: number}
            max: {description: The upper bound., type: number}
            fixed: {description: Keep the value., type: boolean}
        default: {}
      parameters:
        description: 'Values, bounds and fixing for any parameters, by patterns of their names, such as `"angular
          *: cos0"`. fit.json lists the names. Of a KIM model, only the parameters named here are fitted.'
        type: object
        minProperties: 0
        propertyNames: {type: string}
        additionalProperties:
          type: object
          additionalProperties: false
          properties:
            value: {description: The start value., type: number}
            min: {description: The lower bound., type: number}
            max: {description: The upper bound., type: number}
            fixed: {description: Keep the value., type: boolean}
        default: {}
    default: {}
  fit:
    description: What a fit minimises.
    type: object
    additionalProperties: false
    properties:
      weights:
        description: Factors on the sums of squared errors, as in potfit. By default, energies and stresses get
          a fixed share whatever the size of the cells.
        type: object
        additionalProperties: false
        properties:
          forces: {description: On each force component (eV/Å)., type: number, minimum: 0, default: 1}
          energy:
            description: On each energy per atom (eV).
            anyOf:
            - {type: number, minimum: 0}
            - enum: [auto]
            - {type: 'null'}
            default: null
          stress:
            description: On each of six stress components (eV/Å³).
            anyOf:
            - {type: number, minimum: 0}
            - {type: 'null'}
            default: null
          elements:
            description: Further factors on the forces on an element's atoms.
            type: object
            minProperties: 0
            propertyNames: {format: element, type: string}
            additionalProperties: {type: number, minimum: 0}
            default: {}
          per_atom_count: {description: 'Divide force errors by the number of atoms too, as KLIFF does.', type: boolean,
            default: false}
        default: {}
      relative:
        description: Make errors relative, by dividing each by the given floor plus the size of its reference value.
        type: object
        additionalProperties: false
        properties:
          forces: {description: In eV/Å; potfit's fweight is 0.1., type: number, exclusiveMinimum: 0}
          energy: {description: In eV/atom., type: number, exclusiveMinimum: 0}
          stress: {description: In eV/Å³., type: number, exclusiveMinimum: 0}
        default: {}
      loss:
        description: How an error counts. The last three give outliers less say.
        enum: [squared, huber, soft_l1, cauchy]
        default: squared
      loss_scale: {description: 'The weighted error, in eV/Å, from which a robust loss grows more slowly.', type: number,
        exclusiveMinimum: 0, default: 0.5}
      residual:
        description: '`file.py:function`, called as `function(label, predicted, reference, about)` in place of predicted
          − reference.'
        anyOf:
        - {type: string}
        - {type: 'null'}
        default: null
      smoothing:
        description: Strength of the penalty on the curvature of splines. 1 is mild; 0 leaves knots without data
          undetermined.
        anyOf:
        - {type: number, minimum: 0}
        - enum: [auto]
        default: 1
      l2: {description: 'Factor on the squared distance of the parameters from their start, each relative to its
          own size.', type: number, minimum: 0, default: 0}
      stages:
        description: Fit in steps, each from the result of the one before. By default everything is fitted at once.
        type: array
        minItems: 0
        items:
          type: object
          additionalProperties: false
          properties:
            elements:
              description: Use only the structures and functions that have no other elements.
              type: array
              minItems: 0
              items: {format: element, type: string}
            groups:
              description: Use only these groups of structures (names or patterns).
              type: array
              minItems: 0
              items: {type: string}
            free:
              description: Vary only the parameters whose names match, such as `pair *`.
              type: array
              minItems: 0
              items: {type: string}
            freeze: {description: Hold this stage's parameters in the stages that follow., type: boolean, default: false}
            release: {description: Vary again what earlier stages froze., type: boolean, default: false}
        default: []
      data_targets:
        description: Also fit the lattice constants, elastic constants and defect energies that the data determine,
          and keep the crystal stable. By default this is on, unless you set `weights`, `relative` or `residual`.
        anyOf:
        - {type: boolean}
        - {type: 'null'}
        default: null
      discount_far_frames:
        description: Give less weight to frames with huge energies, forces or stresses, in the fit, the search and
          the verdict. By default this is on, unless you set `weights`, `relative` or `residual`.
        anyOf:
        - {type: boolean}
        - {type: 'null'}
        default: null
    default: {}
  solver:
    description: 'How the cost is minimised: a method''s name, a mapping with `method` and its options, or a list
      of either, run in turn from the best point so far.'
    anyOf:
    - enum: [lm, powell, minimize, least_squares, multistart, annealing, evolution]
    - if: {type: object}
      then:
        type: object
        additionalProperties: false
        properties:
          method:
            description: The algorithm.
            enum: [lm, powell, minimize, least_squares, multistart, annealing, evolution]
          tolerance: {description: 'The relative gain in cost (annealing, evolution - the relative spread) at which
              the step ends.', type: number, minimum: 0}
          min_gain: {description: 'For lm and powell, the absolute gain in cost at which the step ends.', type: number,
            minimum: 0}
          max_iterations: {description: 'The most iterations of a local method, or of each start of multistart.',
            type: integer, minimum: 1}
          damping: {description: 'For lm, the first damping. Lower it for a start that is already near the minimum.',
            type: number, exclusiveMinimum: 0}
          geodesic: {description: 'For lm, whether to bend a step that falls short along the curve of the residuals.',
            type: boolean}
          algorithm:
            description: For minimize and least_squares, SciPy's name of the method.
            enum: [L-BFGS-B, TNC, SLSQP, trust-constr, Nelder-Mead, Powell, COBYLA, BFGS, CG, Newton-CG, dogleg,
              trust-ncg, trust-krylov, trust-exact, trf, dogbox, lm]
          starts: {description: 'For multistart, the number of starts, the given one included.', type: integer,
            minimum: 1}
          spread: {description: 'For multistart, how far the starts lie from the given one, relative to each parameter''s
              size.', type: number, exclusiveMinimum: 0}
          temperature:
            description: For annealing, the first temperature in units of the cost, or auto.
            anyOf:
            - {type: number, exclusiveMinimum: 0}
            - enum: [auto]
          cooling: {description: 'For annealing, the factor from one temperature to the next.', type: number, exclusiveMinimum: 0,
            exclusiveMaximum: 1}
          moves: {description: 'For annealing, the trial moves at each temperature.', type: integer, minimum: 1}
          max_temperatures: {description: 'For annealing, the most temperatures.', type: integer, minimum: 1}
          population: {description: 'For evolution, the number of members.', type: integer, minimum: 4}
          min_spread: {description: 'For evolution, the absolute spread of costs, or best cost, at which it ends.',
            type: number, minimum: 0}
          max_generations: {description: 'For evolution, the most generations.', type: integer, minimum: 1}
      else: false
    - type: array
      minItems: 1
      items:
        anyOf:
        - enum: [lm, powell, minimize, least_squares, multistart, annealing, evolution]
        - if: {type: object}
          then:
            type: object
            additionalProperties: false
            properties:
              method:
                description: The algorithm.
                enum: [lm, powell, minimize, least_squares, multistart, annealing, evolution]
              tolerance: {description: 'The relative gain in cost (annealing, evolution - the relative spread) at
                  which the step ends.', type: number, minimum: 0}
              min_gain: {description: 'For lm and powell, the absolute gain in cost at which the step ends.', type: number,
                minimum: 0}
              max_iterations: {description: 'The most iterations of a local method, or of each start of multistart.',
                type: integer, minimum: 1}
              damping: {description: 'For lm, the first damping. Lower it for a start that is already near the minimum.',
                type: number, exclusiveMinimum: 0}
              geodesic: {description: 'For lm, whether to bend a step that falls short along the curve of the residuals.',
                type: boolean}
              algorithm:
                description: For minimize and least_squares, SciPy's name of the method.
                enum: [L-BFGS-B, TNC, SLSQP, trust-constr, Nelder-Mead, Powell, COBYLA, BFGS, CG, Newton-CG, dogleg,
                  trust-ncg, trust-krylov, trust-exact, trf, dogbox, lm]
              starts: {description: 'For multistart, the number of starts, the given one included.', type: integer,
                minimum: 1}
              spread: {description: 'For multistart, how far the starts lie from the given one, relative to each
                  parameter''s size.', type: number, exclusiveMinimum: 0}
              temperature:
                description: For annealing, the first temperature in units of the cost, or auto.
                anyOf:
                - {type: number, exclusiveMinimum: 0}
                - enum: [auto]
              cooling: {description: 'For annealing, the factor from one temperature to the next.', type: number,
                exclusiveMinimum: 0, exclusiveMaximum: 1}
              moves: {description: 'For annealing, the trial moves at each temperature.', type: integer, minimum: 1}
              max_temperatures: {description: 'For annealing, the most temperatures.', type: integer, minimum: 1}
              population: {description: 'For evolution, the number of members.', type: integer, minimum: 4}
              min_spread: {description: 'For evolution, the absolute spread of costs, or best cost, at which it
                  ends.', type: number, minimum: 0}
              max_generations: {description: 'For evolution, the most generations.', type: integer, minimum: 1}
          else: false
    default: lm
  time_budget:
    description: Wall seconds after which a fit stops and keeps its best potential. There is no limit by default.
    anyOf:
    - {type: number, exclusiveMinimum: 0}
    - {type: 'null'}
    default: null
  uncertainty:
    description: The ensemble of potentials behind error bars and per-atom uncertainties.
    type: object
    additionalProperties: false
    properties:
      ensemble:
        description: 'How the members are drawn: by refits to resampled structures, or by a Markov chain around
          the fit. The Fisher information is reported in any case.'
        enum: [bootstrap, markov, none]
        default: bootstrap
      members: {description: The number of potentials in the ensemble., type: integer, minimum: 4, default: 12}
      temperature:
        description: 'The Markov chain''s temperature: noise for the posterior under independent errors, or a number
          in units of 2 cost / parameters, as potfit''s uq_temp.'
        anyOf:
        - {type: number, exclusiveMinimum: 0}
        - enum: [noise]
        default: noise
    default: {}
  search:
    description: How settings that say `auto` are chosen.
    type: object
    additionalProperties: false
    properties:
      families:
        description: The families that an automatic `model.family` tries. By default, the classical ones that suit
          the data.
        type: array
        minItems: 0
        items:
          enum: [pair, eam, adp, ang, meam, tbmeam, eam/fs, tbeam, sw, tersoff, tersoff-mod, coulomb, dipole, snap,
            ace, nn]
        default: []
      admit:
        description: Further families to try, such as snap and nn.
        type: array
        minItems: 0
        items:
          enum: [pair, eam, adp, ang, meam, tbmeam, eam/fs, tbeam, sw, tersoff, tersoff-mod, coulomb, dipole, snap,
            ace, nn]
        default: []
      max_cost:
        description: The most that an MD step may cost, in CPU µs per atom on the machine that runs the search.
        anyOf:
        - {type: number, exclusiveMinimum: 0}
        - {type: 'null'}
        default: null
      folds: {description: Folds of the training frames on which finalists are compared., type: integer, minimum: 2,
        default: 4}
    default: {}
  crystals:
    description: The crystals whose properties are checked, and from which exploration starts. Each is a structure
      file, or a mapping with `file`, or with `formula` and `structure`. If none is named, the likely ground state
      is taken from the reference set.
    type: array
    minItems: 0
    items:
      anyOf:
      - {type: string}
      - if: {type: object}
        then:
          type: object
          additionalProperties: false
          properties:
            file: {description: 'A structure file, such as a POSCAR, CIF or extended XYZ. Its last structure is
                taken.', type: string}
            formula: {description: 'A chemical formula, such as Cu or Ni3Al. With a labeller, one with fractions,
                such as Cu0.7Ni0.3, names a solid solution: its elements become crystals, and their random alloy
                is explored.', type: string}
            structure: {description: 'fcc, bcc, hcp, sc, diamond, a15, omega; b1 (rocksalt), b2 (cesiumchloride),
                b3 (zincblende), b4 (wurtzite), l10; fluorite, rutile, c11b, c15; l12, d03, d019, d022; perovskite.
                An element may leave it out, and gets its usual structure.', type: string}
            a: {description: 'The conventional cell''s edge, in Å. Estimated from atomic radii if left out.', type: number,
              exclusiveMinimum: 0}
            c: {description: 'The third edge of a hexagonal or tetragonal cell, in Å.', type: number, exclusiveMinimum: 0}
            name: {description: 'The crystal''s name in results. By default, from the file or the formula and structure.',
              type: string}
            reference:
              description: Known values, from DFT or experiment. They are shown beside the potential's, and judged.
              type: object
              additionalProperties: false
              properties:
                lattice_constants:
                  description: '[a], [a, c] or [a, b, c] of the given cell, in Å.'
                  type: array
                  maxItems: 3
                  minItems: 1
                  items: {type: number, exclusiveMinimum: 0}
                cohesive_energy: {description: 'In eV/atom, positive.', type: number, exclusiveMinimum: 0}
                formation_energy: {description: 'Of a compound from its elements, in eV/atom; negative if it is
                    bound.', type: number}
                structure_energies:
                  description: The energy of other structures above this one, in eV/atom. A key is a `structure`,
                    or the name of another crystal with the same composition.
                  type: object
                  minProperties: 0
                  propertyNames: {type: string}
                  additionalProperties: {type: number}
                alloy_formation_energies:
                  description: 'From the elements, in eV/atom, such as {MoTa-b2: -0.19, MoTa-random-bcc: -0.11}.'
                  type: object
                  minProperties: 0
                  propertyNames: {type: string}
                  additionalProperties: {type: number}
                elastic_constants:
                  description: 'In GPa, such as {C11: 170, C12: 122, C44: 76}.'
                  type: object
                  minProperties: 0
                  propertyNames: {type: string, pattern: '^[Cc][1-6][1-6]$'}
                  additionalProperties: {type: number}
                bulk_modulus: {description: In GPa., type: number, exclusiveMinimum: 0}
                phonon_max_thz: {description: 'The highest phonon frequency, in THz.', type: number, exclusiveMinimum: 0}
                vacancy_formation_energy:
                  description: In eV; by element for a compound.
                  anyOf:
                  - {type: number}
                  - type: object
                    minProperties: 0
                    propertyNames: {type: string}
                    additionalProperties: {type: number}
                vacancy_migration_energy:
                  description: The barrier, in eV; by element for a compound.
                  anyOf:
                  - {type: number}
                  - type: object
                    minProperties: 0
                    propertyNames: {type: string}
                    additionalProperties: {type: number}
                interstitial_formation_energy:
                  description: Of the most stable interstitial, in eV; by element for a compound.
                  anyOf:
                  - {type: number}
                  - type: object
                    minProperties: 0
                    propertyNames: {type: string}
                    additionalProperties: {type: number}
                surface_energies:
                  description: 'In J/m², such as {"111": 1.24}. Put the indices in quotes.'
                  type: object
                  minProperties: 0
                  propertyNames: {type: string}
                  additionalProperties: {type: number}
                stacking_fault_energy: {description: In J/m²., type: number}
                unstable_stacking_fault_energy: {description: In J/m²., type: number}
                thermal_expansion: {description: 'The linear coefficient, in 1/K.', type: number}
                melting_point: {description: In K., type: number, exclusiveMinimum: 0}
            fit:
              description: The reference values that are also targets of the fit, each with its weight. At weight
                1, missing a value by its unit (below) costs as much as an error of 0.01 eV/Å in every force.
              type: object
              additionalProperties: false
              properties:
                lattice_constants: {description: The unit is 0.001 Å., type: number, minimum: 0}
                cohesive_energy: {description: The unit is 1 meV/atom., type: number, minimum: 0}
                structure_energies: {description: The unit is 1 meV/atom., type: number, minimum: 0}
                elastic_constants: {description: The unit is 1 GPa., type: number, minimum: 0}
                bulk_modulus: {description: The unit is 1 GPa., type: number, minimum: 0}
        else: false
    default: []
  validate:
    description: Which properties are computed, and under what conditions.
    type: object
    additionalProperties: false
    properties:
      properties:
        description: The jobs to run after the relaxation. An empty list leaves only the lattice.
        type: array
        minItems: 0
        items:
          enum: [equation_of_state, ranking, formation, alloys, elastic, phonons, vacancies, migration, interstitials,
            surfaces, stacking_fault, holes, dynamics, stability, thermal_expansion]
        uniqueItems: true
        default: [equation_of_state, ranking, formation, alloys, elastic, phonons, vacancies, migration, interstitials,
          surfaces, stacking_fault, holes, dynamics, stability, thermal_expansion]
      melting_point: {description: 'Also find the melting point, by coexistence in LAMMPS. It takes minutes.', type: boolean,
        default: false}
      labeller_properties:
        description: The properties whose reference values the labeller computes, with the same code.
        type: array
        minItems: 0
        items:
          enum: [lattice, equation_of_state, ranking, formation, elastic, phonons, vacancies, migration, interstitials,
            surfaces, stacking_fault]
        uniqueItems: true
        default: []
      references_from_data: {description: Judge properties against the values that the reference set itself determines.,
        type: boolean, default: true}
      supercell_atoms: {description: 'The least number of atoms around a point defect. Phonons take twice as many,
          MD half.', type: integer, minimum: 16, default: 200}
      md_steps: {description: The length of each MD run., type: integer, minimum: 100, default: 1000}
      temperature:
        description: Of the ordinary MD runs, in K. By default 300, or less for a soft crystal.
        anyOf:
        - {type: number, exclusiveMinimum: 0}
        - {type: 'null'}
        default: null
      hot_temperature:
        description: Of the hot MD run, in K. By default a rough melting point, from the bulk modulus.
        anyOf:
        - {type: number, exclusiveMinimum: 0}
        - {type: 'null'}
        default: null
      compression: {description: The fraction of the volume that is taken away for the compressed MD run., type: number,
        exclusiveMinimum: 0, exclusiveMaximum: 0.8, default: 0.15}
      te:
        description: The electron temperature in K, for a potential that depends on it. By default its lowest.
        anyOf:
        - {type: number, minimum: 0}
        - {type: 'null'}
        default: null
    default: {}
  accept:
    description: The tolerances of the verdict. `false` turns a check off. `auto` allows the error that the key's
      description gives, plus twice the uncertainty of a reference value that comes from the data.
    type: object
    additionalProperties: false
    properties:
      labels: {description: The reference data must hold no certain mistake of the kinds that `forcemill check`
          names., type: boolean, default: true}
      relative_force_error:
        description: The held-out force RMSE, as a fraction of the data's RMS force.
        anyOf:
        - {type: number, minimum: 0}
        - enum: [false]
        default: 0.4
      force_rmse:
        description: The held-out force RMSE, in eV/Å.
        anyOf:
        - {type: number, minimum: 0}
        - enum: [false]
        default: false
      energy_rmse:
        description: The held-out energy RMSE, in eV/atom.
        anyOf:
        - {type: number, minimum: 0}
        - enum: [false]
        default: 0.1
      stress_rmse:
        description: The held-out stress RMSE, in GPa.
        anyOf:
        - {type: number, minimum: 0}
        - enum: [false]
        default: 10
      lattice_constants:
        description: The relative error of each lattice constant that has a reference value. `auto` is 1%.
        anyOf:
        - enum: [auto]
        - {type: number, minimum: 0}
        - enum: [false]
        default: auto
      energies:
        description: The error of cohesive, formation and structure energies with reference values, in eV/atom.
          `auto` is 0.2 for the cohesive energy, 20% for formation energies and 30% for structures, but at least
          0.03.
        anyOf:
        - enum: [auto]
        - {type: number, minimum: 0}
        - enum: [false]
        default: auto
      elastic_constants:
        description: The error of each elastic constant with a reference value, and of the bulk modulus, as a fraction
          of the largest of those reference values. `auto` is 10% of each, or 5% of C11 if that is more.
        anyOf:
        - enum: [auto]
        - {type: number, minimum: 0}
        - enum: [false]
        default: auto
      phonons:
        description: The relative error of the highest phonon frequency, if it has a reference value.
        anyOf:
        - {type: number, minimum: 0}
        - enum: [false]
        default: 0.25
      defects:
        description: The relative error of vacancy, interstitial, surface and stacking-fault energies with reference
          values. `auto` is 15%, but at least 0.1 eV for a point defect and 0.015 J/m² for a fault.
        anyOf:
        - enum: [auto]
        - {type: number, minimum: 0}
        - enum: [false]
        default: auto
      thermal:
        description: The relative error of the thermal expansion and melting point, with reference values.
        anyOf:
        - {type: number, minimum: 0}
        - enum: [false]
        default: false
      stable_crystals: {description: 'Each crystal must relax within its symmetry and meet Born''s criteria, and
          the first one''s defects must cost energy.', type: boolean, default: true}
      imaginary_frequency:
        description: The largest imaginary phonon frequency, in THz.
        anyOf:
        - {type: number, minimum: 0}
        - enum: [false]
        default: 0.2
      lower_structure:
        description: How far a competing structure may lie below the first crystal, in eV/atom, beyond what the
          references show. `auto` is 0.01, and leaves out any structure that the references put lower too.
        anyOf:
        - enum: [auto]
        - {type: number, minimum: 0}
        - enum: [false]
        default: auto
      negative_fault:
        description: How far below zero the first crystal's stacking fault may lie, in J/m², unless the references
          show a negative one too. It is not checked if `lower_structure` is off.
        anyOf:
        - {type: number, minimum: 0}
        - enum: [false]
        default: 0.001
      hole_barrier:
        description: A hole at short range is tolerated only behind a wall this high, in eV.
        anyOf:
        - {type: number, minimum: 0}
        - enum: [false]
        default: 100
      stable_dynamics: {description: Hot and compressed MD must neither explode nor collapse., type: boolean, default: true}
      energy_drift:
        description: The drift of the total energy in NVE, in eV/atom/ps.
        anyOf:
        - {type: number, minimum: 0}
        - enum: [false]
        default: 0.001
      lammps: {description: 'The export must give the potential''s energies, forces and stresses in LAMMPS.', type: boolean,
        default: true}
    default: {}
  labeller:
    description: What computes energies, forces and stresses for new structures. Without one there is a single round.
    anyOf:
    - if: {type: object}
      then:
        type: object
        additionalProperties: false
        properties:
          calculator: {description: '`espresso` (pw.x), `vasp`, the universal models `sevennet` and `chgnet`, `kim`
              (with the parameter `model_name`), the name of an ASE calculator such as `emt`, or `module.Name` of
              a class or function that gives one.', type: string, minLength: 1}
          universal: {description: 'Treat an ASE calculator, such as MACE''s, as a universal model: it loads once,
              its weights are part of each label''s key, and the results are marked as model-labelled.', type: boolean}
          potential: {description: 'A potential file to label with, in place of `calculator`.', type: string, minLength: 1}
          parameters:
            description: Variables of pw.x, INCAR tags, or the calculator's keyword arguments. For pw.x and VASP,
              a value that depends on the element is a mapping by element. Without a cutoff here, they start from
              the references' settings.
            type: object
            minProperties: 0
            propertyNames: {type: string}
            additionalProperties: {}
            default: {}
          incar: {description: 'An INCAR file whose tags VASP uses, unless `parameters` has others.', type: string,
            minLength: 1}
          command: {description: 'The shell command that starts pw.x or VASP in a calculation''s folder. `{tasks}`
              stands for the job''s number of tasks. By default `pw.x` or `vasp_std`.', type: string, minLength: 1}
          pseudo_dir: {description: 'Folder of the UPF files, or of the folders that hold one POTCAR each. By default
              `$ESPRESSO_PSEUDO`, or else Debian''s folder; for VASP, `$VASP_PP_PATH`.', type: string}
          pseudopotentials:
            description: For each element, its UPF file or its POTCAR folder (`Mo_pv`). Not needed where there is
              one UPF file for the element, or a POTCAR folder of its name.
            type: object
            minProperties: 0
            propertyNames: {format: element, type: string}
            additionalProperties: {type: string}
            default: {}
          kspacing:
            description: Largest distance between k-points in 1/Å, with the factor 2π as in VASP's KSPACING. `auto`
              is that of the references if the other settings are theirs, and otherwise 0.2.
            anyOf:
            - enum: [auto]
            - {type: number, minimum: 0.01}
            default: auto
          kshift: {description: Shift the k-point grid off Γ by half a step along the directions with an even number
              of points., type: boolean, default: false}
          by_hand: {description: 'Write the input folders of pw.x or VASP, stop, and go on when their outputs are
              there.', type: boolean, default: false}
          retries: {description: Further attempts at a calculation that fails or does not converge., type: integer,
            minimum: 0, default: 1}
          max_failed_fraction: {description: Share of a round's calculations that may fail before the workflow stops.,
            type: number, minimum: 0, maximum: 1, default: 0.25}
          compare_settings: {description: Refuse labels whose DFT settings differ from those of the references.,
            type: boolean, default: true}
          store: {description: Folder that keeps every label. Projects may share one., type: string, minLength: 1,
            default: labels}
          exclude:
            description: Stored labels to leave out of the fits, by patterns of their key, group or origin, such
              as `melt` or `round 3, *`.
            type: array
            minItems: 0
            items: {type: string}
            default: []
      else: false
    - {type: 'null'}
    default: null
  starting_cells:
    description: Rattled and strained crystals that are labelled first when there are no references.
    type: object
    additionalProperties: false
    properties:
      count: {description: 'Number of cells, shared among the crystals.', type: integer, minimum: 2, default: 24}
      atoms: {description: Most atoms in a cell. A larger crystal is taken as it is., type: integer, minimum: 1,
        default: 32}
      rattle: {description: 'Largest standard deviation of the displacements along each axis, in Å. With a universal
          model and crystals from formulas, the default is 0.13 of an atom''s radius.', type: number, minimum: 0,
        maximum: 1, default: 0.15}
      strain: {description: 'Largest change of all lengths, as a fraction. Changes of shape reach half of it.',
        type: number, minimum: 0, maximum: 0.3, default: 0.05}
    default: {}
  explore:
    description: The molecular dynamics that finds candidates for labelling.
    type: object
    additionalProperties: false
    properties:
      trajectories: {description: 'Trajectories in a round, each one job.', type: integer, minimum: 1, default: 8}
      kinds:
        description: Kinds of trajectory, taken in turn. `swap` is skipped where there is nothing to swap.
        type: array
        minItems: 1
        items:
          enum: [nvt, npt, strain, melt, quench, vacancy, interstitial, surface, swap]
        default: [npt, strain, melt, vacancy, surface, swap, quench, interstitial]
      temperatures:
        description: Temperatures in K. `auto` is 0.25, 0.6 and 0.9 times a rough melting point of the first crystal.
        anyOf:
        - enum: [auto]
        - type: array
          minItems: 1
          items: {type: number, minimum: 0}
        default: auto
      melt_temperature:
        description: Temperature of melts in K, from which quenches start. `auto` is twice that melting point.
        anyOf:
        - enum: [auto]
        - {type: number, exclusiveMinimum: 0}
        default: auto
      pressures:
        description: Pressures of NPT runs in GPa.
        type: array
        minItems: 1
        items: {type: number}
        default: [0]
      strain: {description: 'Largest change of all lengths in `strain` runs, as a fraction. Changes of shape reach
          half of it.', type: number, minimum: 0, maximum: 0.3, default: 0.06}
      compositions:
        description: 'Random alloys on the crystals'' sites, explored beside the crystals themselves, as shares
          by element: `{Ni: 3, Al: 1}`.'
        type: array
        minItems: 0
        items:
          type: object
          minProperties: 1
          propertyNames: {format: element, type: string}
          additionalProperties: {type: number, exclusiveMinimum: 0}
        default: []
      electron_temperatures:
        description: Electron temperatures in K, for starting cells and trajectories; their structures are labelled
          with Fermi smearing. If empty, those of the training set when it has several.
        type: array
        minItems: 0
        items: {type: number, exclusiveMinimum: 0}
        default: []
      atoms: {description: 'Most atoms in a cell, before an interstitial is added. A larger crystal is taken as
          it is.', type: integer, minimum: 2, default: 32}
      steps: {description: Steps of a trajectory., type: integer, minimum: 1, default: 2000}
      timestep:
        description: Time step in fs. `auto` is 2 fs, or less for light atoms and high temperatures.
        anyOf:
        - enum: [auto]
        - {type: number, exclusiveMinimum: 0}
        default: auto
      snapshots: {description: 'Candidates taken from a trajectory, evenly spaced.', type: integer, minimum: 1,
        default: 25}
    default: {}
  select:
    description: Which candidates are labelled, and the budget for labels.
    type: object
    additionalProperties: false
    properties:
      method:
        description: '`leverage` on the parameters, the model''s own `uncertainty`, `random`, or `even` spacing.'
        enum: [leverage, uncertainty, random, even]
        default: leverage
      per_round: {description: 'Most structures labelled in a round. With a universal model as the labeller, the
          default is 30.', type: integer, minimum: 1, default: 20}
      total:
        description: Most structures labelled in all, starting cells included; `null` for no limit.
        anyOf:
        - {type: integer, minimum: 0}
        - {type: 'null'}
        default: null
      property_share: {description: 'Share of all labels that may go to the structures that determine the properties:
          strained cells, other phases, vacancies, surfaces and faults. They count towards `per_round` and `total`.',
        type: number, minimum: 0, maximum: 1, default: 0.4}
    default: {}
  rounds: {description: 'Most rounds of fitting. Each after the first adds newly labelled structures, so without
      a labeller there is one.', type: integer, minimum: 1, default: 5}
  stop:
    description: When the loop ends before its rounds or its budget run out. It goes on while a check fails that
      exploring can mend.
    type: object
    additionalProperties: false
    properties:
      force_rmse:
        description: Stop once the force error in eV/Å is this low, on the test set and on freshly labelled structures.
        anyOf:
        - {type: number, exclusiveMinimum: 0}
        - {type: 'null'}
        default: null
      energy_rmse:
        description: The same for the energy error in eV/atom. If both are given, both must be met.
        anyOf:
        - {type: number, exclusiveMinimum: 0}
        - {type: 'null'}
        default: null
      min_gain: {description: Share by which the error on freshly labelled structures must fall to count as progress.,
        type: number, minimum: 0, exclusiveMaximum: 1, default: 0.05}
      patience: {description: Rounds in a row without progress after which the loop stops., type: integer, minimum: 1,
        default: 1}
    default: {}
  final_refit: {description: Fit the final potential to the frames that were split off for testing too. `holdout`
      is never fitted., type: boolean, default: true}
  watch:
    description: Reference files that arrive after the first fit lead to a refit from the last potential.
    type: object
    additionalProperties: false
    properties:
      folders:
        description: Folders or patterns that count as `references`, but may be empty or missing.
        type: array
        minItems: 0
        items: {type: string}
        default: []
      tolerance: {description: Share by which a refit's error on the fixed test set may exceed that of an accepted
          potential and still replace it., type: number, minimum: 0, default: 0.1}
    default: {}
  resources:
    description: What fits and DFT calculations ask for. Changing it redoes nothing.
    type: object
    additionalProperties: false
    properties:
      launcher: {description: 'The command that starts a fit''s ranks, without `-n`. `auto` is `srun --mpi=pmi2`
          in a Slurm job and `mpiexec` elsewhere, or one process if MPI does not work.', type: string, minLength: 1,
        default: auto}
      fit:
        description: One fit.
        type: object
        additionalProperties: false
        properties:
          tasks: {description: MPI ranks. A local run takes no more than `--cores`., type: integer, minimum: 1,
            default: 4}
          mem_mb: {description: Memory of each task in MB. It doubles with each retry., type: integer, minimum: 1,
            default: 1500}
          runtime: {description: Time limit in minutes. It doubles with each retry., type: integer, minimum: 1,
            default: 60}
        default: {}
      label:
        description: One DFT calculation.
        type: object
        additionalProperties: false
        properties:
          tasks: {description: 'Tasks, which `labeller.command` gets as `{tasks}`. A local run takes no more than
              `--cores`.', type: integer, minimum: 1, default: 1}
          mem_mb: {description: Memory of each task in MB. It doubles with each retry., type: integer, minimum: 1,
            default: 2000}
          runtime: {description: Time limit in minutes. It doubles with each retry., type: integer, minimum: 1,
            default: 120}
        default: {}
    default: {}
  export:
    description: The files written for other programs.
    type: object
    additionalProperties: false
    properties:
      formats:
        description: Programs to write the final potential for, each into results/<format>/.
        type: array
        minItems: 0
        items:
          enum: [lammps, imd, potfit, kim]
        uniqueItems: true
        default: [lammps]
      te:
        description: Electron temperature in K at which a potential that depends on it is exported. By default the
          lowest of the fit.
        anyOf:
        - {type: number, minimum: 0}
        - {type: 'null'}
        default: null
      tolerance: {description: 'Largest difference between LAMMPS''s forces and ours that passes the check, in eV/Å.
          Energies (eV/atom) and stresses (eV/Å³) get a tenth of it.', type: number, exclusiveMinimum: 0, default: 0.0001}
    default: {}
  compare_with:
    description: 'Published potentials whose errors and properties the report shows beside ours: files, or a `pair.in`
      for any style that LAMMPS runs.'
    type: array
    minItems: 0
    items: {type: string, minLength: 1}
    default: []
  lammps_command:
    description: 'The LAMMPS program to use, such as `~/lammps/build/lmp`. By default it is the first that has the
      pair styles needed: the Python module, the program in the variable `FORCEMILL_LAMMPS`, or any `lmp` on PATH.'
    anyOf:
    - {type: string, minLength: 1}
    - {type: 'null'}
    default: null
  descriptors:
    description: How the families snap and nn describe an atom's surroundings. Their cutoff is model.cutoff.
    type: object
    additionalProperties: false
    properties:
      bispectrum:
        description: The bispectrum, with the keywords of LAMMPS's compute sna/atom.
        type: object
        additionalProperties: false
        properties:
          twojmax: {description: 'The band limit. 6, 8 and 10 give 30, 55 and 91 components.', type: integer, minimum: 0,
            maximum: 20, default: 8}
          weights:
            description: The weight of a neighbour, by element. By default they fall evenly over the elements to
              half of the first, which tells the elements apart. The first is 1 or 0.3, whichever cross-validates
              better.
            type: object
            minProperties: 0
            propertyNames: {format: element, type: string}
            additionalProperties: {type: number}
            default: {}
          radii:
            description: Relative sizes, by element. A pair's cutoff is in proportion to the sum of its two radii,
              and the longest is model.cutoff. By default all are equal.
            type: object
            minProperties: 0
            propertyNames: {format: element, type: string}
            additionalProperties: {type: number, exclusiveMinimum: 0}
            default: {}
          chem: {description: Whether each element has a neighbour density of its own. That multiplies the number
              of components by the cube of the number of elements., type: boolean, default: false}
        default: {}
      symmetry_functions:
        description: Behler's symmetry functions. If none is given, 44 are spread over the distances in the data.
        type: object
        additionalProperties: false
        properties:
          g1: {description: 'Whether to include G1, the sum of the cutoff function.', type: boolean, default: false}
          g2:
            description: Gaussians of the distance, each as [eta in 1/Å², centre in Å].
            type: array
            minItems: 0
            items:
              type: array
              maxItems: 2
              minItems: 2
              items: {type: number, minimum: 0}
            default: []
          g3:
            description: Cosines of the distance, each as kappa in 1/Å.
            type: array
            minItems: 0
            items: {type: number}
            default: []
          g4:
            description: Angular functions that decay with all three sides, each as [zeta, lambda, eta in 1/Å²].
            type: array
            minItems: 0
            items:
              type: array
              maxItems: 3
              minItems: 3
              prefixItems:
              - {type: number, minimum: 1}
              - {type: number, minimum: -1, maximum: 1}
              - {type: number, minimum: 0}
            default: []
          g5:
            description: Angular functions that decay with the two bonds only, each as [zeta, lambda, eta in 1/Å²].
            type: array
            minItems: 0
            items:
              type: array
              maxItems: 3
              minItems: 3
              prefixItems:
              - {type: number, minimum: 1}
              - {type: number, minimum: -1, maximum: 1}
              - {type: number, minimum: 0}
            default: []
        default: {}
      cache:
        description: The folder that keeps descriptors from one fit to the next, or null for none. It is safe to
          delete.
        anyOf:
        - {type: string}
        - {type: 'null'}
        default: .descriptors
      memory_mb: {description: Megabytes of descriptors that each rank holds in memory. The rest is read from the
          cache when needed., type: number, minimum: 0, default: 500}
    default: {}
  snap:
    description: The family snap.
    type: object
    additionalProperties: false
    properties:
      quadratic: {description: 'Whether an atom''s energy is quadratic in its bispectrum, and not only linear.',
        type: boolean, default: false}
      ridge:
        description: The penalty on each squared coefficient, relative to the data's own weight on it. By default
          it is chosen by cross-validation on the training structures.
        anyOf:
        - {type: number, minimum: 0}
        - {type: 'null'}
        default: null
    default: {}
  ace:
    description: The family ace. Its cutoff is model.cutoff.
    type: object
    additionalProperties: false
    properties:
      functions:
        description: The number of basis functions, for all elements together. By default it is chosen by cross-validation,
          within search.max_cost.
        anyOf:
        - {type: integer, minimum: 1}
        - {type: 'null'}
        default: null
      body_order: {description: 'The most atoms in one term: 2 gives a pair potential.', type: integer, minimum: 2,
        maximum: 5, default: 5}
      embedding:
        description: Whether an atom's energy is linear in the basis, or also has the square root of a second density.
          `auto` takes the second if it cross-validates better.
        anyOf:
        - enum: [auto]
        - enum: [linear, finnis-sinclair]
        default: auto
      ridge:
        description: The strength of the smoothness prior, relative to the data's own weight on the 300th coefficient.
          By default it is chosen by cross-validation.
        anyOf:
        - {type: number, minimum: 0}
        - {type: 'null'}
        default: null
    default: {}
  nn:
    description: The family nn, one neural network for each element. It needs the extra of the same name.
    type: object
    additionalProperties: false
    properties:
      descriptor:
        description: The networks' input. LAMMPS runs networks on the bispectrum, and OpenKIM those on symmetry
          functions.
        enum: [bispectrum, symmetry-functions]
        default: bispectrum
      layers:
        description: The width of each hidden layer.
        type: array
        maxItems: 16
        minItems: 1
        items: {type: integer, minimum: 1, maximum: 2048}
        default: [32, 32]
      activation:
        description: The activation function of the hidden layers. LAMMPS has no elu, and relu makes forces jump.
        enum: [tanh, sigmoid, relu, elu]
        default: tanh
      committee: {description: 'Networks trained from different starts. Their mean is the potential, and their spread
          its uncertainty.', type: integer, minimum: 1, maximum: 32, default: 4}
      dropout: {description: 'The share of hidden units dropped in training, the same for all atoms of a structure.
          Above 0, the spread over such masks is the uncertainty.', type: number, minimum: 0, exclusiveMaximum: 1,
        default: 0}
      optimiser:
        description: Adam on minibatches, or L-BFGS on all structures at once.
        enum: [adam, lbfgs]
        default: adam
      epochs:
        description: Passes over the training structures; for lbfgs, iterations. By default there are enough for
          6,000 steps of Adam, but at least 30 and at most 1,000; lbfgs takes 1,000.
        anyOf:
        - {type: integer, minimum: 1}
        - {type: 'null'}
        default: null
      batch_size:
        description: Structures in one step of Adam. By default as many as hold about 250 atoms.
        anyOf:
        - {type: integer, minimum: 1}
        - {type: 'null'}
        default: null
      learning_rate: {description: 'Adam''s largest step, from which it falls to zero along a cosine.', type: number,
        exclusiveMinimum: 0, maximum: 1, default: 0.005}
      weight_decay: {description: How strongly the weights are pulled towards zero., type: number, minimum: 0, default: 0.05}
      validation: {description: The share of the training structures set aside to choose the best epoch. With 0
          the last one is kept., type: number, minimum: 0, maximum: 0.5, default: 0.1}
      patience:
        description: Epochs without a lower cost on those structures after which training ends. By default, half
          of all.
        anyOf:
        - {type: integer, minimum: 1}
        - {type: 'null'}
        default: null
    default: {}
