name: weak-markers
description: VUS intervals for weak markers, VUS 0.45 to 0.55. Our own design, not the paper's
cost: 10 s
seed: 2024
replicates: 5000
levels: [0.90, 0.95, 0.99]

experiments:
  - name: vus
    estimand: vus
    sizes: [15, 30, 50, 100]
    methods: [ELQB, ELU, JEL]
    scenarios:
      - name: normal
        classes:
          - {distribution: normal, mean: 0, sd: 1}
          - {distribution: normal, mean: 0.8, sd: 1}
          - distribution: normal
            mean: {solve: &weak {vus: [0.45, 0.50, 0.55]}, between: [0.8, 6]}
            sd: 1
      - name: gamma
        classes:
          - {distribution: gamma, shape: 2, rate: 1}
          - {distribution: gamma, shape: 3.5, rate: 1}
          - {distribution: gamma, shape: {solve: *weak, between: [3.5, 20]}, rate: 1}
      - name: beta
        classes:
          - {distribution: beta, a: 2, b: 6}
          - {distribution: beta, a: 3.5, b: 6}
          - {distribution: beta, a: {solve: *weak, between: [3.5, 30]}, b: 6}
