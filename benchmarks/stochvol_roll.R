# Time stochvol's rolling routine. Arguments: refits, draws, input CSV, output CSV.
# Writes each window's parameter draws, stacked, and prints the seconds taken.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(stochvol))
y <- read.csv(arguments[3])[[1]]
set.seed(1)
seconds <- system.time(
  windows <- svsample_roll(
    y, n_ahead = 1, forecast_length = as.integer(arguments[1]), refit_window = "moving",
    calculate_quantile = c(0.01, 0.05), calculate_predictive_likelihood = TRUE,
    keep_draws = TRUE, draws = as.integer(arguments[2]), keeptime = "last", quiet = TRUE
  )
)[["elapsed"]]
draws <- lapply(windows, function(window) as.matrix(para(window$fit))[, c("mu", "phi", "sigma")])
write.csv(do.call(rbind, draws), arguments[4], row.names = FALSE)
cat("\n", seconds)
