"""A Slurm job that release c143f4b queued is a pickle that names three modules under this."""

import sys

from rlbbench.campaign import slurm, sources
from rlbbench.measure import settings

for _module in (slurm, sources, settings):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module
