properties:
  labeller:
    description: What computes energies, forces and stresses for new structures. Without one there is a single round.
    type: [object, "null"]
    additionalProperties: false
    default: null
    properties:
      calculator:
        description: "`espresso` (pw.x), `vasp`, `kim` (with the parameter `model_name`), the name of an ASE calculator such as `emt`, or `module.Name` of a class or function that gives one."
        type: string
        minLength: 1
      potential:
        description: A potential file to label with, in place of `calculator`.
        type: string
        minLength: 1
      parameters:
        description: Variables of pw.x, INCAR tags, or the calculator's keyword arguments. For pw.x and VASP, a value that depends on the element is a mapping by element.
        type: object
        default: {}
      command:
        description: The shell command that starts pw.x or VASP in a calculation's folder. `{tasks}` stands for the job's number of tasks. By default `pw.x` or `vasp_std`.
        type: string
        minLength: 1
      pseudo_dir:
        description: Folder of the UPF files, or of the folders that hold one POTCAR each. By default `$ESPRESSO_PSEUDO`, or else Debian's folder; for VASP, `$VASP_PP_PATH`.
        type: string
      pseudopotentials:
        description: For each element, its UPF file or its POTCAR folder (`Mo_pv`). Not needed where there is one UPF file for the element, or a POTCAR folder of its name.
        type: object
        propertyNames: {type: string, format: element}
        additionalProperties: {type: string}
        default: {}
      kspacing:
        description: Largest distance between k-points in 1/Å, with the factor 2π as in VASP's KSPACING.
        type: number
        minimum: 0.01
        default: 0.2
      kshift:
        description: Shift the k-point grid off Γ by half a step along the directions with an even number of points.
        type: boolean
        default: false
      by_hand:
        description: Write the input folders of pw.x or VASP, stop, and go on when their outputs are there.
        type: boolean
        default: false
      retries:
        description: Further attempts at a calculation that fails or does not converge.
        type: integer
        minimum: 0
        default: 1
      max_failed_fraction:
        description: Share of a round's calculations that may fail before the workflow stops.
        type: number
        minimum: 0
        maximum: 1
        default: 0.25
      compare_settings:
        description: Refuse labels whose DFT settings differ from those of the references.
        type: boolean
        default: true
      store:
        description: Folder that keeps every label. Projects may share one.
        type: string
        minLength: 1
        default: labels
  starting_cells:
    description: Rattled and strained crystals that are labelled first when there are no references.
    type: object
    additionalProperties: false
    default: {}
    properties:
      count:
        description: Number of cells, shared among the crystals.
        type: integer
        minimum: 2
        default: 24
      atoms:
        description: Most atoms in a cell. A larger crystal is taken as it is.
        type: integer
        minimum: 1
        default: 32
      rattle:
        description: Largest standard deviation of the displacements along each axis, in Å.
        type: number
        minimum: 0
        maximum: 1
        default: 0.15
      strain:
        description: Largest change of all lengths, as a fraction. Changes of shape reach half of it.
        type: number
        minimum: 0
        maximum: 0.3
        default: 0.05
  explore:
    description: The molecular dynamics that finds candidates for labelling.
    type: object
    additionalProperties: false
    default: {}
    properties:
      trajectories:
        description: Trajectories in a round, each one job.
        type: integer
        minimum: 1
        default: 8
      kinds:
        description: Kinds of trajectory, taken in turn. `swap` is skipped where there is nothing to swap.
        type: array
        items:
          enum: [nvt, npt, strain, melt, quench, vacancy, interstitial, surface, swap]
        minItems: 1
        default: [npt, strain, melt, vacancy, surface, swap, quench, interstitial]
      temperatures:
        description: Temperatures in K.
        type: array
        items: {type: number, minimum: 0}
        minItems: 1
        default: [300, 900]
      melt_temperature:
        description: Temperature of melts in K, from which quenches start.
        type: number
        exclusiveMinimum: 0
        default: 2500
      pressures:
        description: Pressures of NPT runs in GPa.
        type: array
        items: {type: number}
        minItems: 1
        default: [0]
      strain:
        description: Largest change of all lengths in `strain` runs, as a fraction. Changes of shape reach half of it.
        type: number
        minimum: 0
        maximum: 0.3
        default: 0.06
      compositions:
        description: "Random alloys on the crystals' sites, explored beside the crystals themselves, as shares by element: `{Ni: 3, Al: 1}`."
        type: array
        items:
          type: object
          minProperties: 1
          propertyNames: {type: string, format: element}
          additionalProperties: {type: number, exclusiveMinimum: 0}
        default: []
      electron_temperatures:
        description: Electron temperatures in K, for starting cells and trajectories; their structures are labelled with Fermi smearing. If empty, those of the training set when it has several.
        type: array
        items: {type: number, exclusiveMinimum: 0}
        default: []
      atoms:
        description: Most atoms in a cell, before an interstitial is added. A larger crystal is taken as it is.
        type: integer
        minimum: 2
        default: 32
      steps:
        description: Steps of a trajectory.
        type: integer
        minimum: 1
        default: 2000
      timestep:
        description: Time step in fs. `auto` is 2 fs, or less for light atoms and high temperatures.
        anyOf:
          - {enum: [auto]}
          - {type: number, exclusiveMinimum: 0}
        default: auto
      snapshots:
        description: Candidates taken from a trajectory, evenly spaced.
        type: integer
        minimum: 1
        default: 25
  select:
    description: Which candidates are labelled, and the budget for labels.
    type: object
    additionalProperties: false
    default: {}
    properties:
      method:
        description: "`leverage` on the parameters, the model's own `uncertainty`, `random`, or `even` spacing."
        enum: [leverage, uncertainty, random, even]
        default: leverage
      per_round:
        description: Most structures labelled in a round.
        type: integer
        minimum: 1
        default: 20
      total:
        description: Most structures labelled in all, starting cells included; `null` for no limit.
        type: [integer, "null"]
        minimum: 0
        default: null
