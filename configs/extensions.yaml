name: extensions
description: The HUM, the other two pairs, the symmetric point and BTP, with 100 per class
cost: 15 s
seed: 2024
replicates: 10000
levels: [0.90, 0.95, 0.99]

# One scenario from each of the paper's normal, skewed and beta families.
experiments:
  - name: tcf_pair12
    estimand: tcf_pair12
    scenarios: &three [s01, s04, s07]
    sizes: [100]
    methods: [profile-divergence, ELQB]

  - name: tcf_pair13
    estimand: tcf_pair13
    scenarios: *three
    sizes: [100]
    methods: [profile-divergence, ELQB]

  - name: symmetric_point
    estimand: symmetric_point
    scenarios: *three
    sizes: [100]
    methods: [ELQ3D]

  - name: tcf2
    estimand: tcf2
    scenarios: *three
    sizes: [100]
    methods: [BTP]

  - name: auc
    estimand: hum
    scenarios:
      - name: normal-2
        classes:
          - &n1 {distribution: normal, mean: 0, sd: 1}
          - &n2 {distribution: normal, mean: 1.5, sd: 1.1}
      - name: skewed-2
        classes:
          - &k1 {distribution: gamma, shape: 6, rate: 3}
          - &k2 {distribution: lognormal, meanlog: 1.2, sdlog: 0.5}
      - name: tied-2
        classes:
          - &t1 {distribution: beta, a: 1, b: 6, round: 0.1}
          - &t2 {distribution: beta, a: 3, b: 6, round: 0.1}
    sizes: [100]
    methods: [padded-wilson, ELQB]

  - name: hum
    estimand: hum
    scenarios:
      - name: normal-4
        classes:
          - *n1
          - *n2
          - {distribution: normal, mean: 3, sd: 1.2}
          - {distribution: normal, mean: 4.5, sd: 1.3}
      - name: skewed-4
        classes:
          - *k1
          - *k2
          - {distribution: weibull, shape: 4, scale: 6.6}
          - {distribution: weibull, shape: 4, scale: 10}
      - name: tied-4
        classes:
          - *t1
          - *t2
          - {distribution: beta, a: 6, b: 6, round: 0.1}
          - {distribution: beta, a: 12, b: 4, round: 0.1}
    sizes: [100]
    methods: [padded-wilson, ELQB]
