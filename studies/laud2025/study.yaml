name: laud2025
description: Intervals for a difference of paired proportions, averaged over the proportions
citation: Laud, "Equal-tailed confidence intervals for paired binomial proportions", a manuscript
cost: 20 s
replicates: 20000               # the author's figures are exact
levels: [0.90, 0.95, 0.99]

experiments:
  - estimand: difference        # each replicate has its own truth, which the generator returns
    scenarios: [{generator: "paired.py:table", factors: {phi: [0.1, 0.25, 0.5, 0.75], pairs: [20, 40, 65]}}]
    methods: [{function: "paired.py:intervals", returns: [AS, BP, MOVER-W, MOVER-NJ]}]

published:
  source: >-
    The author's stored results (GitHub petelaud/cpplot), with the formulas of petelaud/ratesci. The
    manuscript was not at hand
