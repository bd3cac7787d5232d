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
    from rlbbench.kernels.code.building import fill_cache, missing_kernels
    from rlbbench.kernels.code.store import kernel_folder
    from rlbbench.kernels.code.targets import prebuilt, target

    if missing := missing_kernels():
        log.info(f"compiling {counted(len(missing), 'kernel')} for {target().cpu}")
        try:
            fill_cache(missing)
        except OSError as error:
            raise UsageError(
                f"{kernel_folder().parent}: not writable ({error.strerror}); "
                "set NUMBA_CACHE_DIR to a folder that is"
            ) from None
    shipped = None if missing else prebuilt().get(target())
    log.info(f"the kernels are in {shipped or kernel_folder()}")
