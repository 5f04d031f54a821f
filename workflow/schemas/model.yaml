properties:
  model:
    description: The form of the potential. Only `family` is needed; all else comes from the data.
    type: object
    default: {}
    additionalProperties: false
    properties:
      family:
        description: How functions combine into an energy. Without it, that of `start`, or else eam. `auto` searches the families and every setting that is left out.
        type: [string, "null"]
        enum: [pair, eam, eam/fs, tbeam, adp, meam, tbmeam, ang, sw, tersoff, tersoff-mod, coulomb, dipole, snap, nn, kim, python, auto, null]
        default: null
      name:
        description: For the family kim, the whole name of an installed KIM model; for python, your class as `file.py:Class`.
        type: [string, "null"]
        default: null
      cutoff:
        description: Range of the interaction, Å. By default that of `start`, or about four shells of neighbours.
        type: [number, string, "null"]
        pattern: ^auto$
        exclusiveMinimum: 0
        default: null
      angular_cutoff:
        description: Range of the angular term of adp, meam, tbmeam, ang and sw, Å.
        type: [number, string, "null"]
        pattern: ^auto$
        exclusiveMinimum: 0
        default: null
      knots:
        description: Knots of a spline that spans the cutoff; other splines get a like spacing. By default about one every 0.25 Å.
        type: [integer, string, "null"]
        pattern: ^auto$
        minimum: 4
        maximum: 200
        default: null
      guess:
        description: Which of five blank starts the splines take. Families with angles have several minima.
        type: [integer, string]
        pattern: ^auto$
        minimum: 1
        maximum: 5
        default: 1
      start:
        description: A potential file to start from (ours, potfit's or LAMMPS's). Tables are resampled onto splines.
        type: [string, "null"]
        default: null
      frozen:
        description: Potential files that are added unchanged; the fit supplies the rest.
        type: array
        items: {type: string}
        default: []
      core:
        description: Add a ZBL repulsion below the shortest distance in the data.
        type: boolean
        default: true
      chemical_potentials:
        description: Fit a constant energy per atom of each element, as part of the potential.
        type: boolean
        default: false
      charges:
        description: >-
          Fitted point charges under a damped Coulomb sum. The families coulomb and dipole always have them;
          `{}` adds them to another classical family.
        type: [object, "null"]
        default: null
        additionalProperties: false
        properties:
          formal:
            description: The charges to start from, e. By default, common oxidation states that make the cells neutral.
            type: object
            propertyNames: {format: element}
            additionalProperties: {type: number}
          cutoff:
            description: Range of the sum, Å. By default that of `start`, or five bond lengths.
            type: number
            exclusiveMinimum: 0
          damping:
            description: κ in erfc(κr)/r, 1/Å. By default 2.2 over the cutoff.
            type: number
            minimum: 0
          sum:
            description: Wolf's sum in potfit's form (the default), or the damped shifted force.
            type: string
            enum: [wolf, dsf]
          short_range:
            description: The pair term of coulomb and dipole, Morse (the default) or Buckingham.
            type: string
            enum: [morse, buck]
          polarisable:
            description: The elements that carry induced dipoles. By default the anions in the family dipole, and otherwise none.
            type: array
            items: {type: string, format: element}
            uniqueItems: true
      te:
        description: Make parameters polynomials in the structures' electron temperature; `{}` takes the defaults.
        type: [object, "null"]
        default: null
        additionalProperties: false
        properties:
          parameters:
            description: Patterns of their names, as in `model.parameters`. All others are shared by every temperature.
            type: array
            items: {type: string}
            minItems: 1
            default: ["*"]
          order:
            description: Order of the polynomials. By default 3, or less if the structures have too few temperatures.
            type: [integer, "null"]
            minimum: 1
            maximum: 6
            default: null
      functions:
        description: Functions to give another form than the family's own. Later entries win.
        type: array
        default: []
        items:
          type: object
          additionalProperties: false
          required: [role]
          properties:
            role:
              description: Which of the family's functions.
              type: string
              enum: [pair, density, embedding, density2, embedding2, dipole, quadrupole, radial, angular, attraction, bond_order, reach, asymmetry]
            elements:
              description: Only the function of these elements, as the log names it (Al-Ni is `[Al, Ni]`).
              type: array
              items: {type: string, format: element}
            form:
              description: A built-in analytic form, such as `morse`; the suffix `_sc` adds the smooth cutoff.
              type: string
            expression:
              description: A formula of your own in `r`, `cutoff` and the parameters.
              type: string
            parameters:
              description: For each parameter of the form, a start value, a mapping as in `model.shared`, or the name of a shared parameter.
              type: object
              additionalProperties:
                anyOf:
                  - {type: number}
                  - {$ref: "#/properties/model/properties/shared/additionalProperties"}
                  - {type: string}
            knots:
              description: A spline with so many even knots, or with knots at these places.
              anyOf:
                - {type: integer, minimum: 3, maximum: 200}
                - {type: array, minItems: 3, maxItems: 200, items: {type: number}}
            slopes:
              description: A spline's slopes at its left and right end, each a fixed number, `free` or `natural`.
              type: array
              minItems: 2
              maxItems: 2
              items:
                anyOf:
                  - {type: number}
                  - {type: string, enum: [free, natural]}
            cutoff:
              description: This function's own range, Å.
              type: number
              exclusiveMinimum: 0
      shared:
        description: Parameters that several functions use, by name.
        type: object
        default: {}
        additionalProperties:
          type: object
          additionalProperties: false
          properties:
            value: {description: The start value., type: number}
            min: {description: The lower bound., type: number}
            max: {description: The upper bound., type: number}
            fixed: {description: Keep the value., type: boolean}
      parameters:
        description: >-
          Values, bounds and fixing for any parameters, by patterns of their names, such as `"angular *: cos0"`.
          fit.json lists the names. Of a KIM model, only the parameters named here are fitted.
        type: object
        default: {}
        additionalProperties: {$ref: "#/properties/model/properties/shared/additionalProperties"}
  fit:
    description: What a fit minimises.
    type: object
    default: {}
    additionalProperties: false
    properties:
      weights:
        description: Factors on the sums of squared errors, as in potfit. By default, energies and stresses get a fixed share whatever the size of the cells.
        type: object
        default: {}
        additionalProperties: false
        properties:
          forces: {description: On each force component (eV/Å)., type: number, minimum: 0, default: 1}
          energy: {description: On each energy per atom (eV)., type: [number, string, "null"], pattern: ^auto$, minimum: 0, default: null}
          stress: {description: On each of six stress components (eV/Å³)., type: [number, "null"], minimum: 0, default: null}
          elements:
            description: Further factors on the forces on an element's atoms.
            type: object
            default: {}
            propertyNames: {format: element}
            additionalProperties: {type: number, minimum: 0}
          per_atom_count:
            description: Divide force errors by the number of atoms too, as KLIFF does.
            type: boolean
            default: false
      relative:
        description: Make errors relative, by dividing each by the given floor plus the size of its reference value.
        type: object
        default: {}
        additionalProperties: false
        properties:
          forces: {description: In eV/Å; potfit's fweight is 0.1., type: number, exclusiveMinimum: 0}
          energy: {description: In eV/atom., type: number, exclusiveMinimum: 0}
          stress: {description: In eV/Å³., type: number, exclusiveMinimum: 0}
      loss:
        description: How an error counts. The last three give outliers less say.
        type: string
        enum: [squared, huber, soft_l1, cauchy]
        default: squared
      loss_scale:
        description: The weighted error, in eV/Å, from which a robust loss grows more slowly.
        type: number
        exclusiveMinimum: 0
        default: 0.5
      residual:
        description: "`file.py:function`, called as `function(label, predicted, reference, about)` in place of predicted − reference."
        type: [string, "null"]
        default: null
      smoothing:
        description: Strength of the penalty on the curvature of splines. 1 is mild; 0 leaves knots without data undetermined.
        type: [number, string]
        pattern: ^auto$
        minimum: 0
        default: 1
      l2:
        description: Factor on the squared distance of the parameters from their start, each relative to its own size.
        type: number
        minimum: 0
        default: 0
      stages:
        description: Fit in steps, each from the result of the one before. By default everything is fitted at once.
        type: array
        default: []
        items:
          type: object
          additionalProperties: false
          properties:
            elements:
              description: Use only the structures and functions that have no other elements.
              type: array
              items: {type: string, format: element}
            groups:
              description: Use only these groups of structures (names or patterns).
              type: array
              items: {type: string}
            free:
              description: Vary only the parameters whose names match, such as `pair *`.
              type: array
              items: {type: string}
            freeze:
              description: Hold this stage's parameters in the stages that follow.
              type: boolean
              default: false
            release:
              description: Vary again what earlier stages froze.
              type: boolean
              default: false
