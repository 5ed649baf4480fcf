# Writes the data and the expected values of test_classical.py: Rscript classical.R > classical.json
suppressMessages(library(strucchange))
set.seed(1)
n <- 90
d <- data.frame(t = round(cumsum(runif(n, 0.5, 1.5)), 2), x = round(rnorm(n), 2))
d$y <- round(d$x * (1 + 0.5 * (1:n > 55)) + 0.5 * (1:n > 55) + rnorm(n) * (1 + abs(d$x) / 2), 2)

numbers <- function(x) paste0("[", paste(sprintf("%.12g", x), collapse = ", "), "]")
entries <- function(x) paste0('"', names(x), '": ', x, collapse = ",\n  ")
case <- function(formula, degree, covariate, trim) {
  result <- function(test) numbers(c(test$statistic, test$p.value))
  path <- Fstats(formula, from = trim, data = d)
  cusum <- efp(formula, data = d, type = "OLS-CUSUM")
  robust <- function(type) {
    vcov <- function(fit, ...) vcovHC(fit, type = type)
    result(sctest(Fstats(formula, from = trim, data = d, vcov. = vcov)))
  }
  paste0("{", entries(c(
    degree = degree, covariate = tolower(covariate), trim = trim,
    sapply(c("supF", "aveF", "expF"), function(type) result(sctest(path, type = type))),
    cusum = result(sctest(cusum)),
    sapply(c("HC0", "HC1", "HC2", "HC3"), robust),
    boundaries = numbers(c(boundary(path)[1], boundary(cusum)[1]))
  )), "}")
}
cases <- c(
  case(y ~ 1, 0, FALSE, 0.15), case(y ~ x, 0, TRUE, 0.1), case(y ~ x, 0, TRUE, 0.3),
  case(y ~ t + x, 1, TRUE, 0.15), case(y ~ poly(t, 3), 3, FALSE, 0.2)
)
listed <- paste0("[\n ", paste(cases, collapse = ",\n "), "]")
cat("{", entries(c(sapply(d, numbers), cases = listed)), "}\n", sep = "")
