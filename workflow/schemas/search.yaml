properties:
  search:
    description: How settings that say `auto` are chosen.
    type: object
    default: {}
    additionalProperties: false
    properties:
      families:
        description: The families that an automatic `model.family` tries. By default, the classical ones that suit the data.
        type: array
        default: []
        items: &family
          type: string
          enum: [pair, eam, eam/fs, tbeam, adp, meam, tbmeam, ang, sw, tersoff, tersoff-mod, coulomb, dipole, snap, nn]
      admit:
        description: Further families to try, such as snap and nn.
        type: array
        default: []
        items: *family
      max_cost:
        description: The most that an MD step may cost, in CPU µs per atom on the machine that runs the search.
        type: [number, "null"]
        exclusiveMinimum: 0
        default: null
      folds:
        description: Folds of the training frames on which finalists are compared.
        type: integer
        minimum: 2
        default: 4
