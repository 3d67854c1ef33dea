# Builds results.slick from the tables slick_*.csv. In their folder, run: Rscript make_slick.R
# It needs the package Slick: install.packages("Slick")
library(Slick)

# Text is only ever read as data. An apostrophe before it keeps spreadsheets from running it.
read_text <- function(name) {
  table <- read.csv(paste0("slick_", name, ".csv"), colClasses = "character",
                    na.strings = character(), encoding = "UTF-8", blank.lines.skip = FALSE)
  table[] <- lapply(table, function(column) sub("^'", "", column))
  table
}

read_numbers <- function(name) {
  read.csv(paste0("slick_", name, ".csv"), colClasses = "numeric", check.names = FALSE)
}

# The key columns give each row's place in the array. Any columns of years are its last dimension.
as_array <- function(table, sizes) {
  keys <- as.matrix(table[names(sizes)])
  columns <- setdiff(names(table), names(sizes))
  values <- array(NA_real_, unname(c(sizes, length(columns))))
  for (column in seq_along(columns)) values[cbind(keys, column)] <- table[[columns[column]]]
  if (identical(columns, "value")) dim(values) <- unname(sizes)
  values
}

years_of <- function(table) as.numeric(setdiff(names(table), c("replicate", "om", "mp", "pi")))

study <- read_text("study")
mps <- read_text("mps")
design <- read_text("design")
indicators <- read_text("indicators")
shared_sizes <- c(replicate = as.integer(study$Replicates), om = nrow(design), mp = nrow(mps))

has <- function(name) name %in% indicators$Chart
sizes_of <- function(name) c(shared_sizes, pi = sum(indicators$Chart == name))

chart <- function(make, name, values, ...) {
  own <- indicators[indicators$Chart == name, ]
  make(Code = own$Code, Label = own$Label, Description = own$Description, Value = values, ...)
}

summary_chart <- function(make, name) {
  chart(make, name, as_array(read_numbers(name), sizes_of(name)[-1]))
}

s <- Slick(Title = study$Title, Introduction = study$Introduction)
MPs(s) <- MPs(Code = mps$Code, Label = mps$Label, Description = mps$Description)
OMs(s) <- OMs(Factors = read_text("factors"), Design = design)

if (has("boxplot")) {
  Boxplot(s) <- chart(Boxplot, "boxplot", as_array(read_numbers("boxplot"), sizes_of("boxplot")))
}
if (has("kobe")) {
  status <- read_numbers("kobe")
  Kobe(s) <- chart(Kobe, "kobe", as_array(status, sizes_of("kobe")), Time = years_of(status))
}
if (has("quilt")) Quilt(s) <- summary_chart(Quilt, "quilt")
if (has("spider")) Spider(s) <- summary_chart(Spider, "spider")
if (has("tradeoff")) Tradeoff(s) <- summary_chart(Tradeoff, "tradeoff")
if (has("timeseries")) {
  past <- read_numbers("history")
  future <- read_numbers("timeseries")
  sizes <- sizes_of("timeseries")
  time <- c(years_of(past), years_of(future))
  is_past <- time %in% years_of(past)
  values <- array(NA_real_, unname(c(sizes, length(time))))
  values[, , , , !is_past] <- as_array(future, sizes)
  history <- as_array(past, sizes[-3])  # all procedures share it
  for (mp in seq_len(nrow(mps))) values[, , mp, , is_past] <- history
  Timeseries(s) <- chart(Timeseries, "timeseries", values, Time = time, TimeNow = max(time[is_past]))
}

saveRDS(s, "results.slick")
cat("Wrote results.slick. Open it at https://slick.bluematterscience.com, or with Slick::App().\n")
