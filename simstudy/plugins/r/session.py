"""A long-lived Rscript process with one of the user's files loaded, which worker.R drives."""

import atexit
import contextlib
import os
import secrets
import struct
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

from simstudy.errors import InputError, RunError
from simstudy.plugins.python.functions import text_digest
from simstudy.plugins.r import finding, wire
from simstudy.protocol import Code, file_digest


class RError(RuntimeError):
    """An error in R."""


class EndedError(RError):
    """The R process is gone."""


@dataclass(frozen=True)
class RFile:
    """It carries its text, so an edit during a run cannot mix two versions."""

    path: str
    text: str
    study_folder: str  # where R starts, and so finds .Rprofile and renv
    helpers: tuple[tuple[str, str], ...] = ()  # what loading it reads, each with its digest

    def __str__(self) -> str:
        return PurePath(self.path).name

    def pinned(self) -> "RFile":
        """Load it, and return it with the files that this read."""
        session = Session(self)
        made = replace(self, helpers=tuple(session.loaded.items()))
        end_session(made)
        _SESSIONS[made] = session
        return made

    def code(self) -> Code:
        digest = text_digest(self.text, "", *(found for _, found in self.helpers))
        return Code(digest, text_digest(self.text), Path(self.path).parent)

    def session(self) -> "Session":
        if self not in _SESSIONS:
            _SESSIONS[self] = session = Session(self)
            for path, digest in self.helpers:
                if session.loaded.get(path, digest) != digest:
                    end_session(self)
                    raise RunError(f"{path} changed during the run. Run the same command again.")
        return _SESSIONS[self]


class Session:
    """It ends when its standard input closes."""

    def __init__(self, file: RFile) -> None:
        if (program := finding.rscript()) is None:
            raise InputError(
                f"{file} is R code, but Rscript is not on the PATH, nor where R is usually"
                " installed. Install R, or set R_HOME to the folder that R.home() prints in R, or"
                " remove this method; nothing else needs R."
            )
        self._mark, home = secrets.token_hex(8), Path(file.study_folder)
        profile = {
            "R_PROFILE_USER": str(Path(__file__).with_name("profile.R")),
            "SIMSTUDY_R_PROFILE_USER": os.environ.get("R_PROFILE_USER", ""),
        }
        self._process: Any = subprocess.Popen(
            [program, str(Path(__file__).with_name("worker.R"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=home if home.is_dir() else None,
            env=os.environ | profile,
        )
        self._read: list[str] = []
        path = Path(file.path)
        try:
            self.ask("load", folder=str(path.parent), file=path.name, text=file.text)
        except RError:
            self.close()
            raise
        self.loaded = {path: file_digest(path) for path in self._read}

    def late_files(self) -> dict[str, str]:
        return {path: file_digest(path) for path in self._read if path not in self.loaded}

    def ask(self, task: str, **request: Any) -> dict[str, Any]:
        """Have one of worker.R's tasks done, and return the parts of its reply."""
        content = wire.encode({"task": task, "mark": self._mark} | request)
        with contextlib.suppress(OSError):  # the reply shows that R has gone
            self._process.stdin.write(struct.pack("=i", len(content)) + content)
            self._process.stdin.flush()
        reply = wire.decode(self._reply())
        parts = dict(zip(reply.words("names"), reply.values, strict=True))
        self._read = parts["read"].values
        if "error" in parts:
            raise RError(parts["error"].values[0])
        return parts

    def _reply(self) -> bytes:
        for raw in self._process.stdout:
            line = raw.decode(errors="replace").rstrip()
            if line.startswith(self._mark):
                path = Path(line.removeprefix(self._mark))
                content = path.read_bytes()
                path.unlink()
                return content
            if line:  # the user's own output
                print(line, file=sys.stderr)
        self.close()
        raise EndedError(f"the R process ended, with status {self._process.returncode}")

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        try:
            self._process.wait(0.5)  # so that R removes its temporary folder
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._process.stdout.close()


_SESSIONS: dict[RFile, Session] = {}


def end_session(file: RFile) -> None:
    if session := _SESSIONS.pop(file, None):
        session.close()


@atexit.register
def _end_sessions() -> None:
    for file in list(_SESSIONS):
        end_session(file)
