name: binomial
description: Wald and Wilson intervals for a proportion, whose exact coverage is known
seed: 2024
replicates: 10000
levels: [0.90, 0.95]

experiments:
  - estimand: {name: proportion, function: "binomial.py:proportion"}
    scenarios:
      - name: coin
        classes:
          - {distribution: scipy.bernoulli, p: [0.05, 0.1, 0.2, 0.3, 0.5]}
    sizes: [20, 100]
    methods:
      - {name: Wald, function: "binomial.py:wald"}
      - {name: Wilson, function: "binomial.py:wilson"}
