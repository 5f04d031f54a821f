properties:
  export:
    description: The files written for other programs.
    type: object
    additionalProperties: false
    default: {}
    properties:
      formats:
        description: Programs to write the final potential for, each into results/<format>/.
        type: array
        items: {type: string, enum: [lammps, imd, potfit, kim]}
        uniqueItems: true
        default: [lammps]
      te:
        description: Electron temperature in K at which a potential that depends on it is exported. By default the lowest of the fit.
        anyOf:
          - {type: number, minimum: 0}
          - {type: "null"}
        default: null
      tolerance:
        description: Largest difference between LAMMPS's forces and ours that passes the check, in eV/Å. Energies (eV/atom) and stresses (eV/Å³) get a tenth of it.
        type: number
        exclusiveMinimum: 0
        default: 1.0e-4
