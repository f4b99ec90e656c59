name: optimal
description: The regions for the three TCFs at optimal thresholds, in the paper's scenarios
cost: 1 minute
seed: 90210
replicates: 1000
levels: [0.90, 0.95, 0.99]

experiments:
  # In s10 two values of t2 give the same Youden index, so it has no one truth.
  - estimand: youden_tcfs
    scenarios: [s01, s02, s03, s04, s05, s06, s07, s08, s09]
    sizes: &sizes [30, 50, 100]
    methods: [bootstrap-ellipsoid]

  - estimand: closest_tcfs
    scenarios: &all [s01, s02, s03, s04, s05, s06, s07, s08, s09, s10]
    sizes: *sizes
    methods: [bootstrap-ellipsoid]

  - estimand: max_volume_tcfs
    scenarios: *all
    sizes: *sizes
    methods: [bootstrap-ellipsoid]
