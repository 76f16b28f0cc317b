# Writes lmrob.json for tests/test_regression_reference.py. Run it in this folder.
# R's answer can depend on its seed, so the fit with the lowest scale of 20 is kept.
library(robustbase)

cases <- list(
  salinity = list(Y ~ ., salinity),
  stackloss = list(stack.loss ~ ., stackloss),
  hbk = list(Y ~ ., hbk),
  starsCYG = list(log.light ~ log.Te, starsCYG)
)
variants <- list(
  default = list(),
  hampel = list(psi = "hampel"),
  S = list(method = "S")
)

numbers <- function(x) paste0("[", paste(sprintf("%.12g", x), collapse = ", "), "]")

lowest <- function(case, variant) {
  control <- do.call(lmrob.control, c(variant, k.max = 2000, max.it = 500))
  fits <- lapply(1:20, function(seed) {
    set.seed(seed)
    lmrob(case[[1]], case[[2]], control = control)
  })
  fits[[which.min(sapply(fits, function(fit) fit$scale))]]
}

describe <- function(name) {
  case <- cases[[name]]
  frame <- model.frame(case[[1]], case[[2]])
  fits <- sapply(names(variants), function(variant) {
    fit <- lowest(case, variants[[variant]])
    inference <- if (variant == "S") "" else sprintf(
      ', "bse": %s, "rsquared": %.12g',
      numbers(sqrt(diag(vcov(fit)))), summary(fit)$r.squared
    )
    sprintf('    "%s": {"params": %s, "scale": %.12g%s}',
            variant, numbers(coef(fit)), fit$scale, inference)
  })
  sprintf('  "%s": {\n    "y": %s,\n    "x": [%s],\n%s\n  }', name, numbers(frame[[1]]),
          paste(sapply(frame[-1], numbers), collapse = ",\n      "),
          paste(fits, collapse = ",\n"))
}

versions <- sprintf('  "versions": "R %s, robustbase %s"',
                    getRversion(), packageVersion("robustbase"))
writeLines(c("{", paste(c(versions, sapply(names(cases), describe)), collapse = ",\n"), "}"),
           "lmrob.json")
