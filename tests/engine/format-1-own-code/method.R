source("helper.R")
in_r <- function(levels) list(-levels, levels, K)
misread <- function() list(lower = 0, estimate = 0.5, upper = 1)
