# Time shrinkTVP at its default shrinkage. Arguments: warm-up, draws, input CSV, output CSV.
# The first column is y, and the rest join a constant. Writes the draws of the parameters and the
# last states, and prints the seconds they took.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(shrinkTVP))
counts <- as.integer(arguments[1:2])
data <- read.csv(arguments[3])
names(data)[1] <- "y"
set.seed(1)
seconds <- system.time(
  fit <- shrinkTVP(y ~ ., data, niter = sum(counts), nburn = counts[1], sv = TRUE,
                   display_progress = FALSE)
)[["elapsed"]]
last <- function(path) path[, ncol(path)]
# The sign of a drift is not identified, and the peer flips it at random.
draws <- cbind(
  fit$beta_mean, abs(fit$theta_sr), sapply(fit$beta, last), fit$sv_mu, fit$sv_phi,
  sqrt(fit$sv_sigma2), log(last(fit$sigma2))
)
write.csv(draws, arguments[4], row.names = FALSE)
cat(seconds)
