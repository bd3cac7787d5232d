"""rlbbench compile"""

import logging

import click

from rlbbench.errors import UsageError

log = logging.getLogger(__name__)


@click.command("compile")
def command() -> None:
    """Compile the kernels for this CPU now, as for a container image or a cluster's nodes.

    They are kept in the user's cache folder, or under NUMBA_CACHE_DIR.
    """
    from rlbbench.kernels.decorators import keeps_kernels, kernel_folder

    if not keeps_kernels():
        raise UsageError(
            f"{kernel_folder()}: not writable; set NUMBA_CACHE_DIR to a folder that is"
        )
    from rlbbench.measure.rehearsal import rehearse

    for step in rehearse():
        log.info(step)
    log.info(f"the kernels are in {kernel_folder()}")
