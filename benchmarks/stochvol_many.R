# Time stochvol on each column. Arguments: keeptime, input CSV, output CSV.
# Writes each column's draws of mu, phi, sigma and h_last, and prints the seconds that sampling took.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(stochvol))
set.seed(1)
seconds <- 0
draws <- lapply(read.csv(arguments[2]), function(y) {
  time <- system.time(fit <- svsample(y, keeptime = arguments[1], quiet = TRUE), gcFirst = FALSE)
  seconds <<- seconds + time[["elapsed"]]
  path <- as.matrix(latent(fit))
  cbind(as.matrix(para(fit))[, sampled_parameters(fit)], path[, ncol(path)])
})
write.csv(signif(do.call(cbind, draws), 8), arguments[3], row.names = FALSE)
cat(seconds)
