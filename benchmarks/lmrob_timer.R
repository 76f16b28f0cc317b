# Times lmrob for run.py. Each input line is "file n p"; each output line, seconds.
suppressMessages(library(robustbase))
cat(sprintf("R %s, robustbase %s\n", getRversion(), packageVersion("robustbase")))
flush(stdout())
input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  job <- strsplit(line, "\t")[[1]]
  n <- as.integer(job[2])
  data <- matrix(readBin(job[1], "double", n * (as.integer(job[3]) + 1)), n, byrow = TRUE)
  y <- data[, 1]
  x <- data[, -1]
  cat(system.time(suppressWarnings(vcov(lmrob(y ~ x - 1))))[["elapsed"]], "\n")
  flush(stdout())
}
