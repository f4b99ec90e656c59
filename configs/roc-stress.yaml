# A space for `simstudy stress`. To try a method of your own, copy it with
# `simstudy init DIR --from roc-stress`, and add one line under `methods`, such as
#       - {function: "mine.py:interval"}
name: roc-stress
description: Ordinary three-class designs, for simstudy stress
cost: 3 minutes
seed: 2027

experiments:
  - estimand: vus
    methods:
      - recommended
    sizes: &sizes [[&n {between: [15, 150], log: true}, *n, *n]]
    scenarios: &space
      - name: ordinary
        # Each family is placed and scaled so that its mean is near 0, 1 to 3.5 or 2.5 to 7, and its
        # SD from about half to 2.
        classes:
          - one_of:
              - {distribution: scipy.norm, loc: 0, scale: {between: [0.5, 2], log: true}}
              - {distribution: scipy.t, loc: 0, scale: {between: [0.4, 1.6], log: true}, df: 5}
              - {distribution: scipy.logistic, loc: 0, scale: {between: [0.275, 1.1], log: true}}
              - {distribution: scipy.laplace, loc: 0, scale: {between: [0.35, 1.4], log: true}}
              - {distribution: scipy.gumbel_r, loc: -0.5, scale: {between: [0.4, 1.6], log: true}}
              - {distribution: scipy.gamma, loc: -2, scale: {between: [0.25, 1], log: true}, a: 4}
              - {distribution: scipy.lognorm, loc: -2, scale: {between: [0.85, 3.4], log: true}, s: 0.5}
          - one_of:
              - {distribution: scipy.norm, loc: {between: [1, 3.5]}, scale: {between: [0.5, 2], log: true}}
              - {distribution: scipy.t, loc: {between: [1, 3.5]}, scale: {between: [0.4, 1.6], log: true}, df: 5}
              - {distribution: scipy.logistic, loc: {between: [1, 3.5]}, scale: {between: [0.275, 1.1], log: true}}
              - {distribution: scipy.laplace, loc: {between: [1, 3.5]}, scale: {between: [0.35, 1.4], log: true}}
              - {distribution: scipy.gumbel_r, loc: {between: [0.5, 3]}, scale: {between: [0.4, 1.6], log: true}}
              - {distribution: scipy.gamma, loc: {between: [-1, 1.5]}, scale: {between: [0.25, 1], log: true}, a: 4}
              - {distribution: scipy.lognorm, loc: {between: [-1, 1.5]}, scale: {between: [0.85, 3.4], log: true}, s: 0.5}
          - one_of:
              - {distribution: scipy.norm, loc: {between: [2.5, 7]}, scale: {between: [0.5, 2], log: true}}
              - {distribution: scipy.t, loc: {between: [2.5, 7]}, scale: {between: [0.4, 1.6], log: true}, df: 5}
              - {distribution: scipy.logistic, loc: {between: [2.5, 7]}, scale: {between: [0.275, 1.1], log: true}}
              - {distribution: scipy.laplace, loc: {between: [2.5, 7]}, scale: {between: [0.35, 1.4], log: true}}
              - {distribution: scipy.gumbel_r, loc: {between: [2, 6.5]}, scale: {between: [0.4, 1.6], log: true}}
              - {distribution: scipy.gamma, loc: {between: [0.5, 5]}, scale: {between: [0.25, 1], log: true}, a: 4}
              - {distribution: scipy.lognorm, loc: {between: [0.5, 5]}, scale: {between: [0.85, 3.4], log: true}, s: 0.5}
        operating_point: {tcf1: {between: [0.6, 0.9]}, tcf3: {between: [0.6, 0.9]}}
        within: {tcf2: [0.2, 0.95]}

  - estimand: tcf2
    methods:
      - recommended
    sizes: *sizes
    scenarios: *space

  - estimand: tcf_pair
    methods:
      - recommended
    sizes: *sizes
    scenarios: *space
