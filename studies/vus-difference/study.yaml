name: vus-difference
description: The difference in VUS or AUC between two markers measured on the same people
cost: 1 minute
replicates: 4000

experiments:
  # `first` and `second` are the steps between class means, in SDs. Steps of 1, 1.5, 2.5 and 3 give
  # a VUS of 0.54, 0.71, 0.92 and 0.97, and an AUC of 0.76, 0.86, 0.96 and 0.98.
  - name: ordinary
    estimand: {name: difference, function: "markers.py:truth"}
    scenarios:
      - generator: "markers.py:people"
        cases: [{first: 1, second: 1}, {first: 1.5, second: 1}, {first: 2.5, second: 1.5}]
        factors: {groups: [2, 3], correlation: [0, 0.5, 0.9]}
    sizes: [30, 100]
    methods: [{name: DeLong, function: "markers.py:delong"}]

  - name: nearly-perfect        # where few people are out of order under either marker
    estimand: {name: difference, function: "markers.py:truth"}
    scenarios:
      - generator: "markers.py:people"
        cases: [{first: 2.5, second: 2.5}, {first: 3, second: 2.5}]
        factors: {groups: [2, 3], correlation: [0, 0.9]}
    sizes: [30]
    methods: [{name: DeLong, function: "markers.py:delong"}]
