"""rlbbench compile"""

import logging

import click

from rlbbench.errors import UsageError
from rlbbench.text.wording import counted

log = logging.getLogger(__name__)


@click.command("compile")
def command() -> None:
    """Compile the kernels that did not come prebuilt for this CPU, and mend damaged ones.

    They are kept in the user's cache folder, or under NUMBA_CACHE_DIR.
    """
    from rlbbench.kernels.code import shipped
    from rlbbench.kernels.code.targets import target
    from rlbbench.kernels.compiling.cache import kernel_folder
    from rlbbench.kernels.compiling.filling import fill_cache, missing_kernels

    missing = missing_kernels()
    if missing:
        log.info(f"compiling {counted(len(missing), 'kernel')} for {target().level}")
        try:
            fill_cache(missing)
        except OSError as error:
            raise UsageError(
                f"{kernel_folder().parent}: not writable ({error.strerror}); "
                "set NUMBA_CACHE_DIR to a folder that is"
            ) from None
    is_prebuilt = not missing and shipped.is_shipped(target().file_name)
    folder = shipped.FOLDER if is_prebuilt else kernel_folder()
    log.info(f"the kernels are in {folder}")
