# yaml-language-server: $schema=study.schema.json
name: regression
replicates: 2000
experiments:
  - estimand: {name: slope, truth: beta, null_value: 0}
    scenarios: [{generator: "design.py:line", factors: {beta: [0, 0.25, 0.5], spread: [0, 1]}}]
    sizes: [20, 100]
    methods: [{function: "design.py:ols", returns: [classical, HC0]}]
