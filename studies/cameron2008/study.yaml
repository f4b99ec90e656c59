name: cameron2008
description: Tests of a slope with few clusters
citation: >-
  Cameron, Gelbach and Miller, "Bootstrap-based improvements for inference with clustered errors",
  NBER Technical Working Paper 344, Tables 2 and 3
cost: 15 s
replicates: 1000

experiments:
  - estimand: {name: slope, truth: 1, null_value: 1}
    scenarios:
      - generator: "clusters.py:clustered"
        factors: {errors: [homoskedastic, heteroskedastic], clusters: [5, 10, 15, 20, 25, 30]}
    methods:
      - function: "clusters.py:tests"
        options: {null_slope: 1, resamples: 399}
        returns: [iid, CRVE, CR3, pairs-se, wild-se, pairs-t, wild-t, BDM-t]

tables:
  - name: Size
    caption: Rejection rates of 5% tests of a true null
    measure: rejection
    sections: [errors]
    rows: [method]
    columns: [clusters]

published:
  file: published.csv
  source: Eight of the thirteen methods, from a second-hand text copy of the paper
  differences:
    - where: {method: wild-t, clusters: 5}
      range: [-0.05, 0]
      cause: with 32 sign patterns the statistic often ties with its critical value; we do not reject then
