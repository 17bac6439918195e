# Time bayesianVARs. Arguments: lags, prior, factors, warm-up, draws, input CSV, output CSV.
# Without factors the errors are triangular, with normal links. Writes the draws of the
# coefficients, the last log variances, sigma and the tightness, and prints the seconds they took.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(bayesianVARs))
counts <- as.integer(arguments[c(1, 3:5)])
y <- as.matrix(read.csv(arguments[6]))
phi <- specify_prior_phi(
  data = y, lags = counts[1], prior = arguments[2], HMP_lambda1 = c(1, 1), HMP_lambda2 = c(1, 1)
)
sigma <- if (counts[2] > 0) {
  specify_prior_sigma(data = y, type = "factor", factor_factors = counts[2], quiet = TRUE)
} else {
  specify_prior_sigma(data = y, type = "cholesky", cholesky_U_prior = "normal", quiet = TRUE)
}
set.seed(1)
seconds <- system.time(
  fit <- bvar(y, counts[1], counts[4], counts[3], prior_phi = phi, prior_sigma = sigma, quiet = TRUE)
)[["elapsed"]]
rows <- function(x) matrix(x, ncol = counts[4])
tightness <- rows(fit$phi_hyperparameter[seq_len(if (arguments[2] == "HMP") 2 else 1), ])
lagged <- seq_len(counts[1] * ncol(y))
series <- seq_len(ncol(y))
draws <- rbind(
  rows(unclass(fit$PHI)[lagged, , ]), rows(unclass(fit$logvar)[1, series, ]),
  rows(unclass(fit$sv_para)[3, series, ]), tightness
)
write.csv(t(draws), arguments[7], row.names = FALSE)
cat(seconds)
