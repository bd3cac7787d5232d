"""PyInstaller's hook: what to add to a frozen program, and what to leave out."""

from PyInstaller.config import CONF

from rlbbench import freezing

binaries = freezing.libraries(CONF["workpath"])
hiddenimports = freezing.modules_imported_by_name()
excludedimports = freezing.LEFT_OUT
