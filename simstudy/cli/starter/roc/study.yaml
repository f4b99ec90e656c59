# yaml-language-server: $schema=study.schema.json
# Try it with `simstudy check study.yaml`, then `simstudy run study.yaml`.
name: my-study
seed: 2024
replicates: 1000                # or a precision: {mcse: 0.002, max: 100000}
levels: [0.90, 0.95]

experiments:
  - name: early-stage
    estimand: tcf2              # `simstudy list` shows the estimands and their methods
    scenarios: [s01, my-scenario.yaml]      # a bundled name, or a file beside this one
    sizes: [30, [60, 40, 20]]   # one number is the size of every class
    methods:
      - ELQB
      - BTII
      - {name: mine, function: "my_methods.py:percentile", options: {resamples: 499}}
