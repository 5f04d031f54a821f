properties:
  rounds:
    description: Most rounds of fitting. Each after the first adds newly labelled structures, so without a labeller there is one.
    type: integer
    minimum: 1
    default: 5
  stop:
    description: When the loop ends before its rounds or its budget run out. It goes on while a check fails that exploring can mend.
    type: object
    additionalProperties: false
    default: {}
    properties:
      force_rmse:
        description: Stop once the force error in eV/Å is this low, on the test set and on freshly labelled structures.
        type: [number, "null"]
        exclusiveMinimum: 0
        default: null
      energy_rmse:
        description: The same for the energy error in eV/atom. If both are given, both must be met.
        type: [number, "null"]
        exclusiveMinimum: 0
        default: null
      min_gain:
        description: Share by which the error on freshly labelled structures must fall to count as progress.
        type: number
        minimum: 0
        exclusiveMaximum: 1
        default: 0.05
      patience:
        description: Rounds in a row without progress after which the loop stops.
        type: integer
        minimum: 1
        default: 1
  final_refit:
    description: Fit the final potential to the frames that were split off for testing too. `holdout` is never fitted.
    type: boolean
    default: true
  watch:
    description: Reference files that arrive after the first fit lead to a refit from the last potential.
    type: object
    additionalProperties: false
    default: {}
    properties:
      folders:
        description: Folders or patterns that count as `references`, but may be empty or missing.
        type: array
        items: {type: string}
        default: []
      tolerance:
        description: Share by which a refit's error on the fixed test set may exceed that of an accepted potential and still replace it.
        type: number
        minimum: 0
        default: 0.1
  resources:
    description: What fits and DFT calculations ask for. Changing it redoes nothing.
    type: object
    additionalProperties: false
    default: {}
    properties:
      launcher:
        description: The command that starts a fit's ranks, without `-n`. `auto` is `srun --mpi=pmi2` in a Slurm job and `mpiexec` elsewhere, or one process if MPI does not work.
        type: string
        minLength: 1
        default: auto
      fit:
        description: One fit.
        type: object
        additionalProperties: false
        default: {}
        properties:
          tasks:
            description: MPI ranks. A local run takes no more than `--cores`.
            type: integer
            minimum: 1
            default: 4
          mem_mb:
            description: Memory of each task in MB. It doubles with each retry.
            type: integer
            minimum: 1
            default: 1500
          runtime:
            description: Time limit in minutes. It doubles with each retry.
            type: integer
            minimum: 1
            default: 60
      label:
        description: One DFT calculation.
        type: object
        additionalProperties: false
        default: {}
        properties:
          tasks:
            description: Tasks, which `labeller.command` gets as `{tasks}`. A local run takes no more than `--cores`.
            type: integer
            minimum: 1
            default: 1
          mem_mb:
            description: Memory of each task in MB. It doubles with each retry.
            type: integer
            minimum: 1
            default: 2000
          runtime:
            description: Time limit in minutes. It doubles with each retry.
            type: integer
            minimum: 1
            default: 120
