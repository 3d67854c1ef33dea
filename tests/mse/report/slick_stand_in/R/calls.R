texts <- function(count, ...) {
  for (each in list(...)) stopifnot(is.character(each), length(each) == count, !anyNA(each))
}

Slick <- function(Title, Introduction) {
  texts(1, Title, Introduction)
  list(Title = Title, Introduction = Introduction)
}

MPs <- function(Code, Label, Description) {
  texts(length(unique(Code)), Code, Label, Description)
  list(Code = Code, Label = Label, Description = Description)
}

OMs <- function(Factors, Design) {
  stopifnot(is.data.frame(Factors), identical(names(Factors), c("Factor", "Level", "Description")))
  stopifnot(is.data.frame(Design), identical(names(Design), unique(Factors$Factor)))
  stopifnot(!anyDuplicated(Design), !anyDuplicated(Factors[1:2]))
  for (name in names(Design)) stopifnot(setequal(Design[[name]], Factors$Level[Factors$Factor == name]))
  list(Factors = Factors, Design = Design)
}

chart <- function(Code, Label, Description, Value, rank, indicators) {
  stopifnot(is.array(Value), is.numeric(Value), length(dim(Value)) == rank, is.null(names(dim(Value))))
  texts(dim(Value)[indicators], unique(Code), Label, Description)
  list(Code = Code, Label = Label, Description = Description, Value = Value)
}

Boxplot <- function(Code, Label, Description, Value) chart(Code, Label, Description, Value, 4, 4)
Quilt <- function(Code, Label, Description, Value) chart(Code, Label, Description, Value, 3, 3)
Tradeoff <- Quilt

Spider <- function(Code, Label, Description, Value) {
  stopifnot(Value >= 0, Value <= 1)
  Quilt(Code, Label, Description, Value)
}

Kobe <- function(Code, Label, Description, Value, Time) {
  stopifnot(length(Code) == 2, is.numeric(Time), length(Time) == dim(Value)[5])
  c(chart(Code, Label, Description, Value, 5, 4), list(Time = Time))
}

Timeseries <- function(Code, Label, Description, Value, Time, TimeNow) {
  stopifnot(is.numeric(Time), length(Time) == dim(Value)[5], diff(Time) == 1, TimeNow %in% Time)
  c(chart(Code, Label, Description, Value, 5, 4), list(Time = Time, TimeNow = TimeNow))
}

for (part in c("MPs", "OMs", "Boxplot", "Kobe", "Quilt", "Spider", "Timeseries", "Tradeoff")) {
  assign(paste0(part, "<-"), local({
    name <- part
    function(slick, value) {
      if (!is.null(sizes <- dim(value$Value))) {
        first <- if (length(sizes) == 3) 1 else 2
        stopifnot(sizes[first + 0:1] == c(nrow(slick$OMs$Design), length(slick$MPs$Code)))
      }
      slick[[name]] <- value
      slick
    }
  }))
}
