name: quick
description: >-
  Every method and scenario of the paper, and the recommended methods, at one size and with few
  replicates
cost: 5 s
seed: 2024
replicates: 500
levels: [0.90, 0.95, 0.99]
require_ordered_means: true

experiments:
  - name: tcf_triplet
    estimand: tcf_triplet
    scenarios: &all [s01, s02, s03, s04, s05, s06, s07, s08, s09, s10]
    sizes: [30]
    methods: [ELQ3D, power-divergence]

  - name: tcf2
    estimand: tcf2
    scenarios: *all
    sizes: [30]
    methods: [ELQB, ELP, ELB, {name: IF, options: {solver: newton}}, PEL, AEL, BTII, guarded-deviance]

  - name: vus
    estimand: vus
    scenarios: *all
    sizes: [30]
    methods: [ELQB, ELU, JEL, padded-wilson]

  - name: tcf_pair
    estimand: tcf_pair
    scenarios: *all
    sizes: [30]
    methods: [ELQB, profile-divergence]
