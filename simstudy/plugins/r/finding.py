"""Where Rscript is. R's installer for Windows does not put it on the PATH."""

import contextlib
import os
import re
import shutil
import sys
from pathlib import Path

_ON_A_MAC = ("/Library/Frameworks/R.framework/Resources", "/opt/homebrew", "/usr/local")


def _registered() -> list[str]:
    homes: list[str] = []
    if sys.platform == "win32":
        import winreg

        for root in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            with contextlib.suppress(OSError), winreg.OpenKey(root, r"Software\R-core\R") as key:
                homes.append(winreg.QueryValueEx(key, "InstallPath")[0])
    return homes


def _installed() -> list[Path]:
    """In the installer's usual folders, the newest first."""
    usual = (("ProgramFiles", "R/R-*"), ("LOCALAPPDATA", "Programs/R/R-*"))
    found = [
        home
        for variable, pattern in usual
        if (root := os.environ.get(variable))
        for home in Path(root).glob(pattern)
    ]
    return sorted(found, key=lambda home: [*map(int, re.findall(r"\d+", home.name))], reverse=True)


def rscript() -> str | None:
    if on_path := shutil.which("Rscript"):
        return on_path
    homes = [os.environ.get("R_HOME"), *_registered(), *_installed()]
    homes += _ON_A_MAC if sys.platform == "darwin" else ()
    found = (shutil.which("Rscript", path=Path(home, "bin")) for home in homes if home)
    return next(filter(None, found), None)
