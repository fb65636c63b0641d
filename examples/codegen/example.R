source("kernels/binmix_kernels.R")

# The log-probability keeps its digits where g(z) itself would round to 0.
cat(sprintf("log g(-1e12) = %.10f\n", binmix_log_link_terms(-1e12)$value))

# One success at x, under a mixture with a row of coef for each component.
fit <- binmix_log_likelihood_and_score(
  weights = c(0.5, 0.5), coef = rbind(c(1, -2), c(3, 1)), intercept = c(-0.2, 0.5),
  x = c(0.3, 1), successes = 1, failures = 0
)
cat("log-likelihood:", round(fit$log_likelihood, 6), fill = TRUE)
cat("score:", round(fit$score, 3), fill = TRUE)
