"""Keep old module paths alive for Slurm jobs that release c143f4b queued.

Such a job is a pickle, which names three modules under this one.
"""

import sys

from rlbbench.campaign import slurm, sources
from rlbbench.measure import settings

sys.modules[f"{__name__}.slurm"] = slurm
sys.modules[f"{__name__}.sources"] = sources
sys.modules[f"{__name__}.settings"] = settings
