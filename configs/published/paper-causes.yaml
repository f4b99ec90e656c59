# paper.csv holds the coverages printed in Tables 2 to 11 of To, Adimari and Chiogna.
# These are the cells known to differ from a faithful rerun. A cause excuses a difference
# (ours minus published) only within its range, plus Monte Carlo error.
- where: {estimand: [tcf_triplet], scenario: [s02], sizes: ["(50, 50, 50)"], level: [0.99]}
  range: [0, 0.009]
  cause: "misprint: the exact coverage is 0.9887"
- where: {estimand: [tcf_triplet], scenario: [s03], sizes: ["(50, 50, 50)", "(100, 100, 100)"]}
  range: [-0.008, 0.008]
  cause: the paper repeats the rows of scenario 6
- where:
    method: [PEL, AEL]
    scenario: [s03, s10]
    sizes: ["(30, 30, 30)", "(50, 30, 30)"]
  range: [-0.03, 0]
  cause: the authors' code stops on some data sets, which the paper seems to leave out
- where: {method: [AEL], scenario: [s02, s05]}
  range: [-0.026, 0.026]
  cause: not established; the greedy search is sensitive to its start
- where: {estimand: [tcf_pair], level: [0.90]}
  range: [0, 0.012]
  cause: the paper takes its critical values from one shared set of 1,000 draws
