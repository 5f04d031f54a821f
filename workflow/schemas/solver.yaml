# The options of a solver have their defaults in its Python signature, since `forcemill potfit` runs without
# this schema. docs/solvers.md lists them.
$defs:
  method: &method
    description: The algorithm.
    enum: [lm, powell, minimize, least_squares, multistart, annealing, evolution]
  options: &options
    method: *method
    tolerance:
      description: The relative gain in cost (annealing, evolution - the relative spread) at which the step ends.
      type: number
      minimum: 0
    min_gain:
      description: For lm and powell, the absolute gain in cost at which the step ends.
      type: number
      minimum: 0
    max_iterations:
      description: The most iterations of a local method, or of each start of multistart.
      type: integer
      minimum: 1
    damping:
      description: For lm, the first damping. Lower it for a start that is already near the minimum.
      type: number
      exclusiveMinimum: 0
    geodesic:
      description: For lm, whether to bend a step that falls short along the curve of the residuals.
      type: boolean
    algorithm:
      description: For minimize and least_squares, SciPy's name of the method.
      enum: [L-BFGS-B, TNC, SLSQP, trust-constr, Nelder-Mead, Powell, COBYLA, BFGS, CG, Newton-CG, dogleg,
        trust-ncg, trust-krylov, trust-exact, trf, dogbox, lm]
    starts:
      description: For multistart, the number of starts, the given one included.
      type: integer
      minimum: 1
    spread:
      description: For multistart, how far the starts lie from the given one, relative to each parameter's size.
      type: number
      exclusiveMinimum: 0
    temperature:
      description: For annealing, the first temperature in units of the cost, or auto.
      type: [number, string]
      exclusiveMinimum: 0
      pattern: ^auto$
    cooling:
      description: For annealing, the factor from one temperature to the next.
      type: number
      exclusiveMinimum: 0
      exclusiveMaximum: 1
    moves:
      description: For annealing, the trial moves at each temperature.
      type: integer
      minimum: 1
    max_temperatures:
      description: For annealing, the most temperatures.
      type: integer
      minimum: 1
    population:
      description: For evolution, the number of members.
      type: integer
      minimum: 4
    min_spread:
      description: For evolution, the absolute spread of costs, or best cost, at which it ends.
      type: number
      minimum: 0
    max_generations:
      description: For evolution, the most generations.
      type: integer
      minimum: 1

properties:
  solver:
    description: >-
      How the cost is minimised: a method's name, a mapping with `method` and its options, or a list of either,
      run in turn from the best point so far.
    default: lm
    type: [string, object, array]
    if: &is_name {type: string}
    then: *method
    properties: *options
    additionalProperties: false
    minItems: 1
    items:
      type: [string, object]
      if: *is_name
      then: *method
      properties: *options
      additionalProperties: false
  time_budget:
    description: Wall seconds after which a fit stops and keeps its best potential. There is no limit by default.
    type: [number, "null"]
    exclusiveMinimum: 0
    default: null
  uncertainty:
    description: The ensemble of potentials behind error bars and per-atom uncertainties.
    type: object
    additionalProperties: false
    default: {}
    properties:
      ensemble:
        description: >-
          How the members are drawn: by refits to resampled structures, or by a Markov chain around the fit.
          The Fisher information is reported in any case.
        enum: [bootstrap, markov, none]
        default: bootstrap
      members:
        description: The number of potentials in the ensemble.
        type: integer
        minimum: 4
        default: 12
      temperature:
        description: >-
          The Markov chain's temperature: noise for the posterior under independent errors, or a number in
          units of 2 cost / parameters, as potfit's uq_temp.
        type: [number, string]
        exclusiveMinimum: 0
        pattern: ^noise$
        default: noise
