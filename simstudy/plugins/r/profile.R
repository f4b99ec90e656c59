# R reads this in place of the user's profile, and it ends by reading that. From here on, each of the
# user's own files that is read as code is noted, since it counts as part of the method.
local(envir = new.env(parent = baseenv()), {
  for (locale in c("C.UTF-8", "en_US.UTF-8", ".UTF-8")) {
    if (!l10n_info()$`UTF-8`) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
  }

  read <- character()
  options(simstudy.watched = environment())
  note <- function(file, any_name) {
    if (inherits(file, "connection")) file <- summary(file)$description
    if (!is.character(file) || length(file) != 1 || dir.exists(file) || grepl("://", file)) return()
    if (!grepl("[.][Rr]$", file) && !(any_name && file.exists(file))) return()
    file <- file.path(normalizePath(dirname(file), "/", FALSE), basename(file))
    libraries <- paste0(normalizePath(c(R.home(), .libPaths()), "/", FALSE), "/")
    if (!any(startsWith(file, libraries)) && !grepl("/renv/", file)) read <<- union(read, enc2utf8(file))
  }
  for (name in c("source", "sys.source", "parse", "readLines")) {
    noting <- get(name, baseenv())
    file <- as.name(names(formals(noting))[1])
    body(noting) <- bquote({
      if (!missing(.(file))) .(note)(.(file), .(name != "readLines"))
      .(body(noting))
    })
    locked <- bindingIsLocked(name, baseenv())
    unlockBinding(name, baseenv())
    assign(name, noting, baseenv())
    if (locked) lockBinding(name, baseenv())
  }

  named <- Sys.getenv("SIMSTUDY_R_PROFILE_USER")
  if (nzchar(named)) Sys.setenv(R_PROFILE_USER = named) else Sys.unsetenv("R_PROFILE_USER")
  profiles <- Filter(file.exists, if (nzchar(named)) named else c(".Rprofile", "~/.Rprofile"))
  if (length(profiles) > 0) source(profiles[1])
})
