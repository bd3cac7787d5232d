"""PyInstaller's hook for where to look for the package."""

from typing import Any

from rlbbench.freezing import package_parent


def pre_find_module_path(api: Any) -> None:
    api.search_dirs = [package_parent()]
