# Runs a user's R functions for simstudy. A request comes on standard input as serialized data, so
# nothing in it is parsed as code. A reply goes into a file, which one marked line names.
local(envir = new.env(parent = baseenv()), {
  watched <- getOption("simstudy.watched") # from profile.R

  # Only the user's own calls find this one. A package that sets a seed usually puts it back.
  seeded <- FALSE
  attach(name = "simstudy", warn.conflicts = FALSE, list(set.seed = function(...) {
    seeded <<- TRUE
    base::set.seed(...)
  }))

  # The connection is opened anew each time, since closeAllConnections() would close it.
  receive <- function() {
    input <- file("stdin", "rb")
    on.exit(close(input))
    exactly <- function(bytes) {
      got <- raw()
      while (length(got) < bytes) {
        more <- readBin(input, "raw", bytes - length(got))
        if (length(more) == 0) quit(save = "no")
        got <- if (length(got) == 0) more else c(got, more)
      }
      got
    }
    unserialize(exactly(readBin(exactly(4), "integer")))
  }
  reply <- function(mark, parts) {
    while (sink.number() > 0) sink()
    path <- tempfile(tmpdir = tempdir(check = TRUE))
    writeBin(serialize(c(parts, list(read = watched$read)), NULL, xdr = FALSE, version = 2), path)
    cat("\n", mark, enc2utf8(path), "\n", sep = "")
    flush(stdout())
  }

  # What a set that is a function says about the truth and the null value of its question.
  decided <- function(inside, path, request, k) {
    for (question in request$questions) {
      keys <- as.character(question$keys)
      rest <- tolower(path[seq_along(path) > length(keys)])
      if (!identical(path[seq_along(keys)], keys) || length(rest) > 1 || !all(rest %in% c("", "inside"))) next
      ask <- function(point) {
        if (is.null(point)) return(NULL)
        if (length(formals(inside)) < 2) return(as.vector(inside(point)))
        as.vector(unlist(lapply(request$levels, function(level) inside(point, level))))
      }
      truth <- if (is.null(question$drawn)) question$truth else question$drawn[k]
      return(structure(list(ask(truth), ask(question$null)), class = "simstudy.decided"))
    }
    "<function>"
  }
  all_bare <- function(items) {
    for (item in items) if (!is.double(item) || !is.null(attributes(item))) return(FALSE)
    TRUE
  }
  # An answer with only its data left. `path` has the names that lead to it.
  kept <- c("names", "dim", "dimnames", "class", "levels", "row.names", "conf.level")
  plain <- function(value, request, k, path = character()) {
    if (is.null(value)) return(NULL)
    if (is.function(value)) return(decided(value, path, request, k))
    if (!(is.atomic(value) || is.list(value)) || is.complex(value) || length(path) > 6) {
      return(paste0("<", class(value)[1], ">"))
    }
    marks <- attributes(value)
    if (is.list(value)) {
      if (length(marks) == 1 && !is.null(marks$names) && all_bare(value)) return(value)
      attributes(value) <- NULL
      for (i in seq_along(value)) {
        item <- value[[i]]
        if (is.atomic(item) && is.null(attributes(item)) && !is.complex(item)) next
        value[i] <- list(plain(item, request, k, c(path, if (is.null(marks$names)) "" else marks$names[i])))
      }
    }
    if (!is.null(marks)) attributes(value) <- marks[names(marks) %in% kept]
    if (isS4(value)) asS4(value, FALSE, FALSE) else value
  }
  # A data set stays as R has it, and its truth goes beside it.
  packed <- function(value, request, k) {
    truth <- NULL
    if (is.list(value) && !is.data.frame(value) && length(value) == 2 && setequal(names(value), c("data", "truth"))) {
      truth <- plain(value$truth, request, k)
      value <- value$data
    }
    list(if (!is.null(value)) serialize(value, NULL, xdr = FALSE, version = 2), truth)
  }

  tasks <- list(
    load = function(request) {
      if (dir.exists(request$folder)) setwd(request$folder)
      eval(parse(text = request$text, srcfile = request$file, encoding = "UTF-8"), globalenv())
      list()
    },
    describe = function(request) {
      found <- get0(request$name, globalenv(), mode = "function")
      if (is.null(found)) return(list())
      needed <- vapply(formals(found), function(default) identical(default, quote(expr = )), TRUE)
      list(names = as.character(names(needed)), needed = as.character(names(needed)[needed]))
    },
    # `each` has the arguments that differ by replicate, and `seeds` the state of R's generator.
    call = function(request) {
      count <- length(request$seeds)
      values <- vector("list", count)
      errors <- warnings <- traces <- character(count)
      seeded <<- FALSE
      finish <- if (request$gives == "data") packed else plain
      given <- list2env(request$arguments, parent = globalenv())
      asked <- c(names(request$arguments), names(request$each))
      call <- as.call(c(as.name(request$name), sapply(asked, as.name, simplify = FALSE)))
      on_warning <- function(w) {
        if (warnings[k] == "") warnings[k] <<- paste("Warning:", conditionMessage(w))
        tryInvokeRestart("muffleWarning")
      }
      on_error <- function(e) {
        calls <- vapply(sys.calls(), function(call) strtrim(deparse(call, nlines = 1), 80), "")
        first <- match(TRUE, startsWith(calls, paste0(request$name, "(")), length(calls) + 1)
        own <- seq_along(calls) >= first & !grepl("^(\\.handleSimpleError|h\\(|\\(function \\(e\\))", calls)
        traces[k] <<- paste0("  in ", calls[own], "\n", collapse = "", recycle0 = TRUE)
      }
      k <- 0
      global <- globalenv()
      seeds <- request$seeds
      each <- request$each
      while (k < count) { # handlers cost more than a simple method, so one set serves until an error
        tryCatch(
          withCallingHandlers(warning = on_warning, error = on_error, while (k < count) {
            k <- k + 1
            global$.Random.seed <- seeds[[k]]
            for (name in names(each)) given[[name]] <- unserialize(each[[name]][[k]])
            values[k] <- list(finish(eval(call, given), request, k))
          }),
          error = function(e) errors[k] <<- paste("Error:", conditionMessage(e))[1]
        )
      }
      at <- which(nzchar(errors) | nzchar(warnings))
      list(values = values, seeded = seeded, troubled = at, errors = errors[at], warnings = warnings[at], traces = traces[at])
    }
  )

  repeat {
    request <- receive()
    reply(request$mark, tryCatch(
      tasks[[request$task]](request),
      error = function(e) list(error = paste("Error:", conditionMessage(e)))
    ))
  }
})
