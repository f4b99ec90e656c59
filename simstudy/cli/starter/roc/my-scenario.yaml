# yaml-language-server: $schema=scenario.schema.json
name: my-scenario
description: A heavy-tailed middle class
classes:                        # in increasing order; parameters always have names
  - {distribution: normal, mean: 0, sd: 1}
  - {distribution: scipy.t, df: 3, loc: 2.5, scale: 1}
  - {distribution: gamma, shape: 25, rate: 5}
operating_point: {tcf1: 0.8, tcf3: 0.8}     # or thresholds: {t1: 1, t2: 4}
