# The CPU time of a warm refit in the installed R packages spict and stockassessment, on the data that
# spict_checks.py and sam_checks.py time. Each starts from its own fit without the last year, states included.
#
# Usage: Rscript benchmarks/state_space.R FOLDER [spict] [sam], where FOLDER is data/assessed of the benchmarks' data.

arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
wanted <- if (length(arguments) > 1) arguments[-1] else c("spict", "sam")

timed <- function(label, job) {
  seconds <- Inf
  for (repeat_number in 1:2) {
    used <- system.time(capture.output(objective <- job()))
    seconds <- min(seconds, used[["user.self"]] + used[["sys.self"]])
  }
  cat(sprintf("%s: %.0f ms, objective %.4f\n", label, 1000 * seconds, objective))
}

spict_input <- function(stock, without) {
  if (stock == "albacore") {
    return(lapply(spict::pol$albacore[c("obsC", "timeC", "obsI", "timeI")], function(x) head(x, length(x) - without)))
  }
  table <- read.csv(list.files(file.path(folder, "spict", stock), "csv$", full.names = TRUE))
  table <- table[!is.na(table$index1), ]
  table <- head(table, nrow(table) - without)
  names <- grep("^index", names(table), value = TRUE)
  seen <- function(prefix) lapply(names, function(name) table[[paste0(prefix, name)]][!is.na(table[[name]])])
  list(obsC = table$catch / 1000, timeC = table$year, obsI = seen(""), timeI = seen("year."))
}

if ("spict" %in% wanted) {
  suppressMessages(library(spict))
  for (stock in c("albacore", "ple7a", "cod_faroe", "cod_ns", "whg_ns")) {
    before <- fit.spict(c(spict_input(stock, 1), do.sd.report = FALSE), verbose = FALSE)
    input <- check.inp(spict_input(stock, 0), verbose = FALSE)
    for (name in unique(names(before$opt$par))) input$ini[[name]] <- unname(before$opt$par[names(before$opt$par) == name])
    last <- before$obj$env$last.par.best
    for (name in c("logB", "logF")) {
      states <- last[names(last) == name]
      input$ini[[name]] <- unname(states[pmin(seq_len(input$ns), length(states))])
    }
    input$reportmode <- 1 # only what advice needs
    for (errors in c(TRUE, FALSE)) {
      input$do.sd.report <- errors
      label <- paste("spict,", stock, if (errors) "with standard errors" else "without")
      timed(label, function() fit.spict(input, verbose = FALSE)$opt$objective)
    }
  }
}

if ("sam" %in% wanted) {
  suppressMessages(library(stockassessment))
  saved <- get(load(file.path(folder, "sam", "nscod", "fit.expected.Rdata")))
  read <- function(name) read.ices(file.path(folder, "sam", "nscod", paste0(name, ".dat")))
  data <- setup.sam.data(
    surveys = read("survey"), residual.fleet = read("cn"), prop.mature = read("mo"), stock.mean.weight = read("sw"),
    catch.mean.weight = read("cw"), dis.mean.weight = read("dw"), land.mean.weight = read("lw"), prop.f = read("pf"),
    prop.m = read("pm"), natural.mortality = read("nm"), land.frac = read("lf")
  )
  conf <- defcon(data)
  keys <- c("keyLogFsta", "corFlag", "keyLogFpar", "keyVarF", "keyVarObs", "fbarRange")
  keys <- c(keys, "noScaledYears", "keyScaledYears", "keyParScaledYA")
  conf[keys] <- saved$conf[keys]
  start <- defpar(data, conf)
  capture.output(before <- retro(sam.fit(data, conf, start, silent = TRUE), year = 1, ncores = 1, silent = TRUE)[[1]])
  for (name in unique(names(before$opt$par))) start[[name]] <- before$pl[[name]]
  for (name in c("logN", "logF")) start[[name]] <- cbind(before$pl[[name]], before$pl[[name]][, ncol(before$pl[[name]])])
  timed("sam, nscod with standard errors", function() sam.fit(data, conf, start, silent = TRUE)$opt$objective)
  timed("sam, nscod without", function() {
    model <- sam.fit(data, conf, start, run = FALSE, silent = TRUE)$obj
    nlminb(model$par, model$fn, model$gr, control = list(eval.max = 2000, iter.max = 1000))$objective
  })
}
