# Times one R package for peers.py. Each line of input is a name and its numbers.
# The output is the least time in seconds, then the answer.

package <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(package, character.only = TRUE))

fields <- strsplit(readLines("stdin"), " ")
data <- setNames(lapply(fields, function(line) as.numeric(line[-1])), sapply(fields, `[`, 1))
phase_type <- function(alpha, rates) list(prob = alpha, rates = matrix(rates, length(alpha), byrow = TRUE))

if (package == "actuar") {
  claims <- phase_type(data$alpha, data$T)
  poisson <- length(data$wait_alpha) == 1
  kind <- if (poisson) "exponential" else "phase-type"
  wait <- if (poisson) list(rate = -data$wait_T) else phase_type(data$wait_alpha, data$wait_T)
  answer <- function() ruin("phase-type", claims, kind, wait, tol = data$tol, maxit = 5000L)(data$u)
} else {
  answer <- function() {
    ruinprob(data$losses, compmethod = "dg", flmethod = "nonp", reserve = data$u, loading = data$loading,
             interval = data$interval, implementation = "C")
  }
}

now <- function() as.numeric(Sys.time())
least <- Inf
end <- now() + data$seconds
repeat {
  start <- now()
  value <- answer()
  least <- min(least, now() - start)
  if (now() >= end) break
}
cat(sprintf("%.17g", c(least, value)), sep = "\n")
