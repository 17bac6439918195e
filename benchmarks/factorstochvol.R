# Time factorstochvol at its defaults. Arguments: factors, mean, draws, input CSV, output CSV.
# Writes the draws of the last covariance matrix, and prints the seconds that sampling took.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(factorstochvol))
y <- as.matrix(read.csv(arguments[4]))
set.seed(1)
seconds <- system.time(
  fit <- fsvsample(
    y, factors = as.integer(arguments[1]), zeromean = arguments[2] == "zero",
    draws = as.integer(arguments[3]), quiet = TRUE
  )
)[["elapsed"]]
write.csv(t(matrix(covmat(fit), ncol(y)^2)), arguments[5], row.names = FALSE)
cat(seconds)
