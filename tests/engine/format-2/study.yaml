# results/ beside this file is this study as format 2 stored it. Never edit or regenerate any of it.
name: format-2
replicates: 6
levels: [0.9, 0.95]
experiments:
  - name: general
    estimands: [{name: centre, truth: mu, null_value: 0}, drawn]
    scenarios: [{generator: "design.py:draw", factors: {mu: [0, 1.5], kind: plain, flag: true}}]
    methods: [{function: "design.py:fit", returns: [interval, test]}]
  - estimand: mean
    scenarios: [{name: skewed, classes: [{distribution: exponential, rate: 1}], sizes: [9]}]
    methods: [t, EL, bootstrap-t, BCa]
  - {estimand: vus, scenarios: [s04], sizes: [12], methods: [padded-wilson, trinormal]}
  - {estimand: tcf2, scenarios: [s10], sizes: [12], methods: [guarded-deviance, GI]}
  - {estimand: tcf_pair, scenarios: [s01], sizes: [12], methods: [profile-divergence]}
