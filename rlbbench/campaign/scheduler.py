"""Slurm's own commands.

Exported variables override a job script and filter squeue's answer, so those that would contradict
us are left out. Only squeue is asked about jobs, because accounting may be off.
"""

import os
import re
import shutil
import subprocess
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from rlbbench.errors import UsageError

Options = Mapping[str, str | bool]  # sbatch's long options

_PATIENCE_S = 120  # for the controller's answer
_MEMORY = ("MEM_PER_NODE", "MEM_PER_CPU", "MEM_PER_GPU")
# Where the variables that override an option are not just SBATCH_ and its name.
_VARIABLES = {
    "time": ("TIMELIMIT",),
    "cluster": ("CLUSTERS",),
    "bb": ("BURST_BUFFER",),
    "cpu-freq": ("CPU_FREQ_REQ",),
    "switches": ("REQ_SWITCH", "WAIT4SWITCH"),
    **dict.fromkeys(("mem", "mem-per-cpu", "mem-per-gpu"), _MEMORY),
    **dict.fromkeys(("requeue", "no-requeue"), ("REQUEUE", "NO_REQUEUE")),
}
# How a job is found again, where it logs, and that it is one job which sbatch does not wait for.
_ALWAYS_OURS = ("JOB_NAME", "OUTPUT", "ERROR", "OPEN_MODE", "SIGNAL", "ARRAY_INX", "WAIT")


class NoAnswerError(UsageError):
    """The controller could not be asked."""


def require_slurm() -> None:
    """Raise unless submitit and Slurm's commands are there."""
    try:
        import submitit  # noqa: F401
    except ImportError:
        raise UsageError("--slurm needs submitit: install rlbbench's extra 'slurm'") from None
    if missing := [name for name in ("sbatch", "squeue", "srun") if not shutil.which(name)]:
        raise UsageError(f"--slurm needs Slurm, and {missing[0]} is not on the PATH")


def submit(
    name: str, logs: Path, options: Options, function: Callable[..., None], *arguments: object
) -> str:
    """Queue a call of the function, on a node of its own, and return the job's number."""
    import submitit

    options = {"exclusive": True, "mem": "0", **options}
    options.pop("job-name", None)  # the name is how the job is found again
    if {"mem-per-cpu", "mem-per-gpu"} & options.keys():
        del options["mem"]
    executor = submitit.SlurmExecutor(logs, max_num_timeout=0)
    executor.update_parameters(
        job_name=name,
        time=None,
        wckey=None,
        use_srun=False,  # srun would give the step one core; the batch script has the whole node
        stderr_to_stdout=True,
        additional_parameters=options,
    )
    try:
        with _not_overridden(options):
            return executor.submit(function, *arguments).job_id
    except submitit.core.utils.FailedJobError as error:
        raise UsageError(f"sbatch refused the job: {' '.join(str(error).split())}") from None


@contextmanager
def _not_overridden(options: Options) -> Iterator[None]:
    """Hide the variables that would override these options.

    They are taken out of this process's environment, since submitit runs sbatch in that.
    """
    stems = set(_ALWAYS_OURS)
    for option in options:
        usual_stem = option.upper().replace("-", "_")
        stems.update(_VARIABLES.get(option, (usual_stem,)))
    names = [f"SBATCH_{stem}" for stem in stems]
    if "CLUSTERS" in stems:
        names.append("SLURM_CLUSTERS")
    hidden = {name: os.environ.pop(name) for name in names if name in os.environ}
    try:
        yield
    finally:
        os.environ.update(hidden)


def named_clusters(options: Mapping[str, object]) -> object:
    """Return the clusters that the options name, under either spelling."""
    return options.get("clusters") or options.get("cluster")


def chosen_clusters(options: Options) -> str:
    """Return where sbatch is told to send a job, or nothing for the cluster that we are on."""
    exported = os.environ.get("SLURM_CLUSTERS") or os.environ.get("SBATCH_CLUSTERS", "")
    return str(named_clusters(options) or exported)


@cache
def local_cluster() -> str:
    """Return the name of the cluster that we are on, or nothing if it cannot be had."""
    try:
        configuration = _ask("scontrol", "show", "config")
    except NoAnswerError:
        return ""
    name = re.search(r"^ClusterName\s*= (\S+)", configuration, re.MULTILINE)
    return name[1] if name else ""


def queued_names(clusters: str = "") -> set[str]:
    """Return the names of this user's jobs that have not ended."""
    command = ["squeue", "--noheader", "--all", "--format=%j", f"--user={os.getuid()}"]
    # Naming a cluster, even this one, needs the accounting database.
    if clusters and clusters != local_cluster():
        command.append(f"--clusters={clusters}")
    return set(_ask(*command).split())


def _ask(*command: str) -> str:
    """Run a command of Slurm's without the variables that filter it, and return its output."""
    filters = ("SQUEUE_", "SLURM_CLUSTERS")
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(filters)
    }
    try:
        result = subprocess.run(
            command, capture_output=True, text=True, timeout=_PATIENCE_S, env=environment
        )
    except (OSError, subprocess.TimeoutExpired):
        raise NoAnswerError(f"{command[0]} does not answer") from None
    if result.returncode:
        where = "".join(f" for {word}" for word in command if word.startswith("--clusters"))
        raise NoAnswerError(f"{command[0]} failed{where}: {' '.join(result.stderr.split())}")
    return result.stdout
