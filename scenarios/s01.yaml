# Scenario 1 in Table 1 of To, Adimari and Chiogna.
name: s01
description: Normal
classes:
  - {distribution: normal, mean: 0, sd: 1}
  - {distribution: normal, mean: 2.5, sd: 1.1}
  - {distribution: normal, mean: 3.69, sd: 1.2}
operating_point: {tcf1: 0.8, tcf3: 0.8}
