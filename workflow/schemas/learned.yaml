$defs:
  angular_functions:
    type: array
    items:
      type: array
      minItems: 3
      maxItems: 3
      prefixItems:
        - {type: number, minimum: 1}
        - {type: number, minimum: -1, maximum: 1}
        - {type: number, minimum: 0}
    default: []

properties:
  descriptors:
    description: How the families snap and nn describe an atom's surroundings. Their cutoff is model.cutoff.
    type: object
    additionalProperties: false
    default: {}
    properties:
      bispectrum:
        description: The bispectrum, with the keywords of LAMMPS's compute sna/atom.
        type: object
        additionalProperties: false
        default: {}
        properties:
          twojmax:
            description: The band limit. 6, 8 and 10 give 30, 55 and 91 components.
            type: integer
            minimum: 0
            maximum: 20
            default: 8
          weights:
            description: >-
              The weight of a neighbour, by element. By default they fall evenly over the elements to half of the
              first, which tells the elements apart. The first is 1 or 0.3, whichever cross-validates better.
            type: object
            propertyNames: {type: string, format: element}
            additionalProperties: {type: number}
            default: {}
          radii:
            description: >-
              Relative sizes, by element. A pair's cutoff is in proportion to the sum of its two radii, and the
              longest is model.cutoff. By default all are equal.
            type: object
            propertyNames: {type: string, format: element}
            additionalProperties: {type: number, exclusiveMinimum: 0}
            default: {}
          chem:
            description: >-
              Whether each element has a neighbour density of its own. That multiplies the number of components
              by the cube of the number of elements.
            type: boolean
            default: false
      symmetry_functions:
        description: Behler's symmetry functions. If none is given, 44 are spread over the distances in the data.
        type: object
        additionalProperties: false
        default: {}
        properties:
          g1:
            description: Whether to include G1, the sum of the cutoff function.
            type: boolean
            default: false
          g2:
            description: Gaussians of the distance, each as [eta in 1/Å², centre in Å].
            type: array
            items:
              type: array
              minItems: 2
              maxItems: 2
              items: {type: number, minimum: 0}
            default: []
          g3:
            description: Cosines of the distance, each as kappa in 1/Å.
            type: array
            items: {type: number}
            default: []
          g4:
            description: Angular functions that decay with all three sides, each as [zeta, lambda, eta in 1/Å²].
            $ref: "#/$defs/angular_functions"
          g5:
            description: Angular functions that decay with the two bonds only, each as [zeta, lambda, eta in 1/Å²].
            $ref: "#/$defs/angular_functions"
      cache:
        description: The folder that keeps descriptors from one fit to the next, or null for none. It is safe to delete.
        type: [string, "null"]
        default: .descriptors
      memory_mb:
        description: Megabytes of descriptors that each rank holds in memory. The rest is read from the cache when needed.
        type: number
        minimum: 0
        default: 500
  snap:
    description: The family snap.
    type: object
    additionalProperties: false
    default: {}
    properties:
      quadratic:
        description: Whether an atom's energy is quadratic in its bispectrum, and not only linear.
        type: boolean
        default: false
      ridge:
        description: >-
          The penalty on each squared coefficient, relative to the data's own weight on it. By default it is chosen
          by cross-validation on the training structures.
        type: [number, "null"]
        minimum: 0
        default: null
  nn:
    description: The family nn, one neural network for each element. It needs the extra of the same name.
    type: object
    additionalProperties: false
    default: {}
    properties:
      descriptor:
        description: The networks' input. LAMMPS runs networks on the bispectrum, and OpenKIM those on symmetry functions.
        enum: [bispectrum, symmetry-functions]
        default: bispectrum
      layers:
        description: The width of each hidden layer.
        type: array
        minItems: 1
        maxItems: 16
        items: {type: integer, minimum: 1, maximum: 2048}
        default: [32, 32]
      activation:
        description: The activation function of the hidden layers. LAMMPS has no elu, and relu makes forces jump.
        enum: [tanh, sigmoid, relu, elu]
        default: tanh
      committee:
        description: Networks trained from different starts. Their mean is the potential, and their spread its uncertainty.
        type: integer
        minimum: 1
        maximum: 32
        default: 4
      dropout:
        description: >-
          The share of hidden units dropped in training, the same for all atoms of a structure. Above 0, the spread
          over such masks is the uncertainty.
        type: number
        minimum: 0
        exclusiveMaximum: 1
        default: 0
      optimiser:
        description: Adam on minibatches, or L-BFGS on all structures at once.
        enum: [adam, lbfgs]
        default: adam
      epochs:
        description: >-
          Passes over the training structures; for lbfgs, iterations. By default there are enough for 6,000 steps of
          Adam, but at least 30 and at most 1,000; lbfgs takes 1,000.
        type: [integer, "null"]
        minimum: 1
        default: null
      batch_size:
        description: Structures in one step of Adam. By default as many as hold about 250 atoms.
        type: [integer, "null"]
        minimum: 1
        default: null
      learning_rate:
        description: Adam's largest step, from which it falls to zero along a cosine.
        type: number
        exclusiveMinimum: 0
        maximum: 1
        default: 0.005
      weight_decay:
        description: How strongly the weights are pulled towards zero.
        type: number
        minimum: 0
        default: 0.05
      validation:
        description: The share of the training structures set aside to choose the best epoch. With 0 the last one is kept.
        type: number
        minimum: 0
        maximum: 0.5
        default: 0.1
      patience:
        description: Epochs without a lower cost on those structures after which training ends. By default, half of all.
        type: [integer, "null"]
        minimum: 1
        default: null
