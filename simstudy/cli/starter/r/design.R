line <- function(n, beta, spread) { # gets `n` and its factors by name; set no seed
  x <- rnorm(n)
  data.frame(x = x, y = beta * x + abs(x)^spread * rnorm(n))
}

ols <- function(data, levels) {
  fit <- lm(y ~ x, data)
  b <- coef(fit)[["x"]]
  t <- qt((1 + levels) / 2, df.residual(fit))
  x <- data$x - mean(data$x)
  ses <- c(classical = sqrt(vcov(fit)["x", "x"]), HC0 = sqrt(sum(x^2 * resid(fit)^2)) / sum(x^2))
  lapply(ses, function(se) list(estimate = b, se = se, low = b - t * se, high = b + t * se))
}
