# results/ beside this file is this study as format 1 stored it. Never edit or regenerate either.
name: format-1
seed: 1
replicates: 6
levels: [0.9, 0.95]
require_ordered_means: true
experiments:
  - estimand: tcf2
    scenarios: [s10]
    sizes: &sizes [[20, 15, 18]]
    methods: [ELQB, ELP, ELB, IF, PEL, AEL, BTII, BTP, smoothed-deviance]
  - {estimand: vus, scenarios: [s04], sizes: *sizes, methods: [ELQB, ELU, JEL, placement-wilson]}
  - {estimand: tcf_triplet, scenarios: [s07], sizes: *sizes, methods: [ELQ3D, power-divergence]}
  - {estimand: tcf_pair, scenarios: [s01], sizes: *sizes, methods: [ELQB, smoothed-divergence]}
  - {estimand: tcf_pair12, scenarios: [s01], sizes: *sizes, methods: [ELQB]}
  - {estimand: tcf_pair13, scenarios: [s01], sizes: *sizes, methods: [ELQB]}
  - {estimand: symmetric_point, scenarios: [s01], sizes: *sizes, methods: [ELQ3D]}
  - {estimand: hum, scenarios: [s07], sizes: *sizes, methods: [ELQB]}
