"""What a run was asked to do."""

from dataclasses import dataclass, replace

from rlbbench.engines import RLB, engine_kind
from rlbbench.records.analysis import SymbolicOptions, analysis_of
from rlbbench.reorder import PAPER_METHODS

USUAL_BASELINE = "FARwts"


@dataclass(frozen=True)
class Settings:
    """The options of `run`. Queued Slurm jobs hold them in pickles, so the fields' names stay."""

    cache: str  # the folder
    methods: tuple[str, ...] = PAPER_METHODS
    engines: tuple[str, ...] = (RLB.name,)
    blas: str = "mkl"
    threads: int | None = None  # as given by the user, and honoured
    suite_threads: int | None = None  # as wished by the suite, and lowered to the cores
    repeats: int = 7
    ordering: str = "metis"
    merge: float = 12.5  # percent
    values: str = "auto"  # or "original", "stand-in"
    interleave: bool = False
    bound: bool = False
    force: bool = False
    timeout: float | None = None  # seconds, for each row
    max_memory: int | None = None  # bytes, for each worker
    lockstep: bool = False
    numa: str = "auto"
    cutoff: float | None = None  # as a multiple of the baseline's time
    sweep: tuple[int, ...] = ()  # several counts of threads, in place of `threads`
    storage: str = "auto"  # or "whole", "window"; for an engine that has a window
    seed: int | None = None  # of METIS; None for the usual one
    analyses: tuple[SymbolicOptions, ...] = ()  # a sweep, in place of ordering, seed and merge

    @property
    def is_symbolic_only(self) -> bool:
        return not any(engine_kind(name).factors for name in self.engines)

    @property
    def analysis(self) -> SymbolicOptions:
        """Return the only analysis. Of a sweep, take it from each of the `variants`."""
        assert not self.analyses
        return analysis_of(self.ordering, self.seed, self.merge)

    def variants(self) -> list["Settings"]:
        """Return these settings once for each analysis of a sweep, with that analysis alone."""
        if not self.analyses:
            return [self]
        return [replace(self, analyses=(), **analysis._asdict()) for analysis in self.analyses]

    @property
    def baselines(self) -> list[str]:
        """List the methods in the order in which they serve as the baseline, if others fail."""
        usual = [name for name in self.methods if name == USUAL_BASELINE]
        others = [name for name in self.methods if name != USUAL_BASELINE]
        return usual + others

    @property
    def sequence(self) -> str:
        """Name the order in which the repeats are taken, for the column `sequence`."""
        if self.lockstep:
            return "lockstep"
        return "interleaved" if self.interleave else "consecutive"
