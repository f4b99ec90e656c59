# Scenario 8 in Table 1 of To, Adimari and Chiogna.
name: s08
description: Beta
classes:
  - {distribution: beta, a: 1, b: 6}
  - {distribution: beta, a: 9, b: 6}
  - {distribution: beta, a: 20.4, b: 6}
operating_point: {tcf1: 0.8, tcf3: 0.8}
