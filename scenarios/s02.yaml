# Scenario 2 in Table 1 of To, Adimari and Chiogna.
name: s02
description: Normal
classes:
  - {distribution: normal, mean: 0, sd: 1}
  - {distribution: normal, mean: 3.5, sd: 1.1}
  - {distribution: normal, mean: 5.5, sd: 1.2}
operating_point: {tcf1: 0.8, tcf3: 0.8}
