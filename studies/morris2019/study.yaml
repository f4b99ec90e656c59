name: morris2019
description: Three models of a hazard ratio under censoring
citation: >-
  Morris, White and Crowther, "Using simulation studies to evaluate statistical methods", Statistics
  in Medicine, 2019, doi:10.1002/sim.8086, Section 7
cost: 5 s
replicates: 1600

experiments:
  - estimand: {name: log_hazard_ratio, truth: -0.5}
    scenarios: [{generator: "survival.py:trial", factors: {gamma: [1, 1.5]}}]
    sizes: [300]
    methods:
      - {name: Exponential, function: "survival.py:exponential"}
      - {name: Weibull, function: "survival.py:weibull"}
      - {name: Cox, function: "survival.py:cox"}

published:
  file: published.csv
  source: >-
    Computed from the authors' stored estimates (GitHub tpmorris/simtutorial), and not read from the
    printed table
