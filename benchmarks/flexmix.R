# Rscript flexmix.R ROWS.csv K: the seconds and log-likelihood of one EM run; y is the first column.
suppressMessages(library(flexmix))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1], header = FALSE)
model <- reformulate(names(rows)[-1], response = "cbind(V1, 1 - V1)")
set.seed(1)
# At its default tolerance EM often stops at once, with near-equal components.
control <- list(tolerance = 1e-8, iter.max = 5000, minprior = 0)
seconds <- system.time(
  fit <- flexmix(model, data = rows, k = as.integer(arguments[2]),
                 model = FLXMRglm(family = "binomial"), control = control)
)[["elapsed"]]
cat(seconds, format(fit@logLik, digits = 12), "\n")
