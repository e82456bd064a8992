# Runs script.R in each folder that it is sent, since R takes over a second to load the survey package.
# What the script prints goes to printed.csv. The answer is one line: "done", or the error.
if (!requireNamespace("survey", quietly = TRUE)) quit()
suppressMessages(library(survey))

answer <- function(text) {
  writeLines(gsub("\n", " ", text))
  flush(stdout())
}

run <- function(folder) {
  home <- setwd(folder)
  usual <- options()
  attached <- search()
  sink("printed.csv")
  on.exit({ # the next script finds R as this one did
    sink()
    setwd(home)
    options(usual)
    for (package in setdiff(search(), attached)) detach(package, character.only = TRUE)
  })
  source("script.R", new.env(parent = globalenv()), print.eval = TRUE)
  "done"
}

answer("ready")
folders <- file("stdin", "r")
while (length(folder <- readLines(folders, 1))) answer(tryCatch(run(folder), error = conditionMessage))
