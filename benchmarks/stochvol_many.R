# Time stochvol on each column. Arguments: input CSV, output CSV.
# Writes each column's draws of mu, phi, sigma and h_last, and prints the seconds that sampling took.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(stochvol))
set.seed(1)
seconds <- 0
draws <- lapply(read.csv(arguments[1]), function(y) {
  time <- system.time(fit <- svsample(y, keeptime = "last", quiet = TRUE), gcFirst = FALSE)
  seconds <<- seconds + time[["elapsed"]]
  path <- as.matrix(latent(fit))
  cbind(as.matrix(para(fit))[, sampled_parameters(fit)], path[, ncol(path)])
})
write.csv(signif(do.call(cbind, draws), 8), arguments[2], row.names = FALSE)
cat(seconds)
