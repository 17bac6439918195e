# Time stochvol. Arguments: model, design matrix, keeptime, input CSV, output CSV.
# Writes the draws, and prints the seconds that sampling took.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(stochvol))
sampler <- get(paste0(arguments[1], "sample"))
design <- if (arguments[2] == "none") NA else arguments[2]
y <- read.csv(arguments[4])[[1]]
set.seed(1)
seconds <- system.time(
  fit <- sampler(y, designmatrix = design, keeptime = arguments[3], quiet = TRUE)
)[["elapsed"]]
path <- as.matrix(latent(fit))
draws <- cbind(as.matrix(para(fit))[, sampled_parameters(fit)], h_last = path[, ncol(path)])
if (!is.na(design)) draws <- cbind(draws, as.matrix(svbeta(fit)))
write.csv(draws, arguments[5], row.names = FALSE)
cat(seconds)
