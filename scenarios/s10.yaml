# Scenario 10 in Table 1 of To, Adimari and Chiogna.
name: s10
description: Normal mixtures
classes:
  - distribution: mixture
    weights: [0.5, 0.5]
    components:
      - {distribution: normal, mean: -1, variance: 1}
      - {distribution: normal, mean: 2, variance: 1}
  - distribution: mixture
    weights: [0.5, 0.5]
    components:
      - {distribution: normal, mean: 1, variance: 1}
      - {distribution: normal, mean: 4, variance: 1.5}
  - distribution: mixture
    weights: [0.5, 0.5]
    components:
      - {distribution: normal, mean: 3, variance: 1.5}
      - {distribution: normal, mean: 6, variance: 1}
operating_point: {t1: 0.5, t2: 4.5}
