"""A queued Slurm job is a pickle, and those of 0.1.0 name a module under this one."""

import sys

from rlbbench.sources.collection import archives

sys.modules[f"{__name__}.collection"] = archives
