name: pairs
description: The pair region in scenarios 4 to 10. Our own design, not the paper's
cost: 10 s
seed: 2024
replicates: 5000
levels: [0.90, 0.95, 0.99]
require_ordered_means: true

experiments:
  - name: tcf_pair
    estimand: tcf_pair
    scenarios: [s04, s05, s06, s07, s08, s09, s10]
    sizes: [20, 30, [50, 30, 30], 50, [100, 50, 50], 100]
    methods: [ELQB]
