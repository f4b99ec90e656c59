# Scenario 4 in Table 1 of To, Adimari and Chiogna.
name: s04
description: Gamma, log-normal and Weibull
classes:
  - {distribution: gamma, shape: 6, rate: 12}
  - {distribution: lognormal, meanlog: 1.5, sdlog: 0.5}
  - {distribution: weibull, shape: 4, scale: 6.6}
operating_point: {tcf1: 0.8, tcf3: 0.8}
