"""Keep an old module path alive for Slurm jobs that release 0.1.0 queued.

Such a job is a pickle, which names a module under this one.
"""

import sys

from rlbbench.sources.collection import archives

sys.modules[f"{__name__}.collection"] = archives
