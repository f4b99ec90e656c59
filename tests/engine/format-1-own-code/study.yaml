# results/ beside this file is this study as format 1 stored it. Never edit or regenerate any of it.
name: own-code
replicates: 6
experiments:
  - estimand: vus
    scenarios: [s01]
    sizes: [5]
    methods: [{function: "method.py:helped"}, {function: "method.R:in_r"}, {function: "method.R:misread"}]
