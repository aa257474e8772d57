# Times an installed openMSE (MSEtool and DLMtool) on a job matched to the reference scenario.
#
#     Rscript benchmarks/speed/openmse.R [REPLICATES]
#
# Ages 0-20, 50 years of history and 50 projected, yearly advice from an index-slope rule, one process.
# Prints CPU seconds for each stage, and replicate-years per CPU second over both.

suppressPackageStartupMessages({
  library(MSEtool)
  library(DLMtool)
})
replicates <- as.integer(c(commandArgs(trailingOnly = TRUE), 48)[1])
fixed <- function(value) c(value, value)

om <- new("OM", Albacore, Generic_Fleet, Perfect_Info, Perfect_Imp)
om@nsim <- replicates
om@nyears <- 50
om@proyears <- 50
om@interval <- 1
om@maxage <- 20
om@M <- fixed(0.27)
om@Linf <- fixed(55.9)
om@K <- fixed(0.175)
om@t0 <- fixed(-1)
om@a <- 5.88e-9
om@b <- 3.31
om@L50 <- fixed(22.8)
om@L50_95 <- fixed(6.5)
om@h <- fixed(0.62)
om@Perr <- fixed(0.35)
om@Iobs <- fixed(0.1)
for (name in c("AC", "Msd", "Ksd", "Linfsd", "qinc", "qcv")) slot(om, name) <- fixed(0)
for (name in c("Size_area_1", "Frac_area_1", "Prob_staying")) slot(om, name) <- fixed(0.5)

# Spare openMSE what our job does not do: the search for a stated depletion, and large age and length samples.
om@cpars$qs <- rep(0.1, replicates)
for (name in c("CAA_nsamp", "CAA_ESS", "CAL_nsamp", "CAL_ESS")) slot(om, name) <- fixed(1)

cpu <- function(timing) timing[["user.self"]] + timing[["sys.self"]]
past <- cpu(system.time(history <- Simulate(om, silent = TRUE)))
future <- cpu(system.time(results <- Project(history, MPs = "Islope1", silent = TRUE, checkMPs = FALSE)))
stopifnot(all(is.finite(results@Catch)))

cat(sprintf("MSEtool %s, DLMtool %s, %d replicates\n", packageVersion("MSEtool"), packageVersion("DLMtool"), replicates))
cat(sprintf("history %.1f s, projection %.1f s\n", past, future))
cat(sprintf("%.0f replicate-years per CPU second\n", replicates * 100 / (past + future)))
