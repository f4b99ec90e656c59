# Scenario 3 in Table 1 of To, Adimari and Chiogna.
name: s03
description: Normal
classes:
  - {distribution: normal, mean: 0, sd: 1}
  - {distribution: normal, mean: 4, sd: 1.2}
  - {distribution: normal, mean: 8.189, sd: 2}
operating_point: {tcf1: 0.9, tcf3: 0.9}
