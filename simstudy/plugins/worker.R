# Runs a user's R method for simstudy. Requests come on standard input as binary values, so data
# are never parsed as code. Each answer is one marked line, with numbers in hexadecimal.
local(envir = new.env(parent = baseenv()), {
  input <- file("stdin", "rb")

  exactly <- function(bytes) {
    got <- raw()
    while (length(got) < bytes) {
      more <- readBin(input, "raw", bytes - length(got))
      if (length(more) == 0) quit(save = "no")
      got <- c(got, more)
    }
    got
  }
  whole <- function() readBin(exactly(4), "integer", endian = "little")
  text <- function() `Encoding<-`(rawToChar(exactly(whole())), "UTF-8")
  receive <- function() {
    kind <- whole()
    n <- whole()
    switch(kind,
      NULL,
      readBin(exactly(8 * n), "double", n, endian = "little"),
      as.logical(exactly(n)),
      vapply(seq_len(n), function(i) text(), ""),
      lapply(seq_len(n), function(i) receive()),
      {
        labels <- vapply(seq_len(n), function(i) text(), "")
        structure(lapply(seq_len(n), function(i) receive()), names = labels)
      }
    )
  }
  hex <- function(x) paste(charToRaw(enc2utf8(paste(x, collapse = "\n"))), collapse = "")
  answer <- function(error, warning, trace, payload) {
    while (sink.number() > 0) sink()
    cat("\n", paste(setup$mark, hex(error), hex(warning), hex(trace), payload, sep = "|"), "\n", sep = "")
    flush(stdout())
  }
  # Answers with the payload that `work` gives, or with its error.
  attempt <- function(work) {
    warned <- trace <- ""
    payload <- tryCatch(
      withCallingHandlers(
        work(),
        warning = function(w) {
          if (warned == "") warned <<- paste("Warning:", conditionMessage(w))
          tryInvokeRestart("muffleWarning")
        },
        error = function(e) {
          calls <- vapply(sys.calls(), function(call) strtrim(deparse(call)[1], 80), "")
          first <- match(TRUE, startsWith(calls, paste0(setup$name, "(")), length(calls) + 1)
          own <- seq_along(calls) >= first & !grepl("^(\\.handleSimpleError|h\\(|\\(function \\(e\\))", calls)
          trace <<- calls[own]
        }
      ),
      error = function(e) e
    )
    if (inherits(payload, "error")) {
      answer(paste("Error:", conditionMessage(payload)), warned, trace, "")
    } else {
      answer("", warned, "", payload)
    }
  }

  interval <- function(value, levels) {
    if (is.matrix(value) && ncol(value) == 2 && (nrow(value) != 2 || !is.null(colnames(value)))) {
      value <- list(value[, 1], value[, 2])
    } else if (is.atomic(value) && length(value) == 2 && length(levels) == 1) {
      value <- as.list(value)
    }
    if (all(c("low", "high") %in% names(value))) value <- value[intersect(c("low", "high", "estimate"), names(value))]
    if (!is.list(value) || !length(value) %in% 2:3) stop("expected list(low, high) or list(low, high, estimate).")
    if (length(value) == 2) value[[3]] <- NA
    usable <- vapply(value, function(x) is.numeric(x) || (is.logical(x) && all(is.na(x))), TRUE)
    if (!all(usable) || any(lengths(value) != c(length(levels), length(levels), 1))) {
      stop("low and high must each have one number per level, and the estimate must be one number.")
    }
    paste(sub("^NA$", "NaN", sprintf("%a", as.double(unlist(value)))), collapse = " ")
  }
  region <- function(inside, levels, truth) {
    if (is.list(inside) && length(inside) == 2) inside <- inside[[1]]
    if (is.null(inside)) return("")
    if (!is.function(inside)) stop("a region is a function(point, level), or NULL.")
    per_level <- length(formals(inside)) > 1
    found <- if (per_level) unlist(lapply(levels, function(level) inside(truth, level))) else inside(truth)
    if (!is.logical(found) || anyNA(found) || length(found) != length(levels)) {
      stop("the region's function must give one TRUE or FALSE per level.")
    }
    paste(as.integer(found), collapse = " ")
  }

  setup <- receive()
  attempt(function() {
    if (dir.exists(setup$folder)) setwd(setup$folder)
    eval(parse(text = setup$source, srcfile = setup$file, encoding = "UTF-8"), globalenv())
    method <- get0(setup$name, globalenv(), mode = "function")
    if (is.null(method)) stop(setup$file, " has no function '", setup$name, "'.")
    needed <- vapply(formals(method), function(default) identical(default, quote(expr = )), TRUE)
    seeds_itself <- "set.seed" %in% all.names(body(method))
    paste(c(seeds_itself, paste0(names(needed), ifelse(needed, "!", ""))), collapse = " ")
  })

  repeat {
    request <- receive()
    for (row in seq_len(request$count)) {
      slice <- function(values) values[(row - 1) * length(values) / request$count + seq_len(length(values) / request$count)]
      # The whole state of L'Ecuyer's generator: set.seed has too few seeds to keep replicates apart.
      assign(".Random.seed", c(10407L, as.integer(slice(request$seeds))), globalenv())
      given <- list2env(request$arguments, parent = globalenv())
      if (length(request$samples) > 0) given$samples <- lapply(request$samples, slice)
      call <- as.call(c(as.name(setup$name), sapply(ls(given, all.names = TRUE), as.name, simplify = FALSE)))
      attempt(function() {
        value <- eval(call, given)
        if (is.null(request$truth)) interval(value, request$levels) else region(value, request$levels, request$truth)
      })
    }
  }
})
