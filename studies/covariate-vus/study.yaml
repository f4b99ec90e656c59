name: covariate-vus
description: The VUS at a given age and sex
cost: 30 s
replicates: 2000
levels: [0.90, 0.95, 0.99]

experiments:
  - estimand: {name: vus_at_covariates, function: "covariates.py:truth"}
    scenarios:
      - generator: "covariates.py:people"
        cases:
          - {errors: normal, age: 65, sex: 0}
          - {errors: gamma, age: 75, sex: 1}
          - {errors: t, age: 55, sex: 0}
    sizes: [100]
    methods: [{name: ELQB, function: "covariates.py:elqb"}]
