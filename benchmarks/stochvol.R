# Time stochvol. Arguments: model, design matrix, keeptime, draws or "default", input CSV, output CSV.
# Writes the draws, and prints the seconds that sampling took.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(stochvol))
sampler <- get(paste0(arguments[1], "sample"))
design <- if (arguments[2] == "none") NA else arguments[2]
y <- read.csv(arguments[5])[[1]]
set.seed(1)
settings <- list(y, designmatrix = design, keeptime = arguments[3], quiet = TRUE)
if (arguments[4] != "default") settings$draws <- as.integer(arguments[4])
seconds <- system.time(fit <- do.call(sampler, settings))[["elapsed"]]
path <- latent(fit)
draws <- cbind(as.matrix(para(fit))[, sampled_parameters(fit)], h_last = as.numeric(path[, ncol(path)]))
if (!is.na(design)) draws <- cbind(draws, as.matrix(svbeta(fit)))
write.csv(draws, arguments[6], row.names = FALSE)
cat(seconds)
