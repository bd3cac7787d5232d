"""What a run was asked to do."""

from dataclasses import dataclass, replace

from rlbbench.records.analysis import SymbolicOptions, analysis_of
from rlbbench.reorder import PAPER_METHODS

ENGINES = ("rlb", "rlb-tasks", "pardiso", "cholmod")
USUAL_BASELINE = "FARwts"


@dataclass(frozen=True)
class Settings:
    cache: str
    methods: tuple[str, ...] = PAPER_METHODS
    engines: tuple[str, ...] = ("rlb",)
    blas: str = "mkl"
    threads: int | None = None  # as given by the user, and honoured
    suite_threads: int | None = None  # as wished by the suite, and lowered to the cores
    repeats: int = 7
    ordering: str = "metis"
    merge: float = 12.5
    values: str = "auto"
    interleave: bool = False
    bound: bool = False
    force: bool = False
    timeout: float | None = None
    max_memory: int | None = None
    lockstep: bool = False
    numa: str = "auto"
    cutoff: float | None = None  # as a multiple of the baseline's time
    sweep: tuple[int, ...] = ()  # several counts of threads, in place of `threads`
    storage: str = "auto"  # of rlb's factors: "auto", "whole" or "window"
    seed: int | None = None  # of METIS; None for the usual one
    analyses: tuple[
        SymbolicOptions, ...
    ] = ()  # a sweep, in place of `ordering`, `seed` and `merge`

    @property
    def analysis(self) -> SymbolicOptions:
        """The only analysis. Where there are several, take it from each of the `variants`."""
        assert not self.analyses
        return analysis_of(self.ordering, self.seed, self.merge)

    def variants(self) -> list["Settings"]:
        """Return these settings once for each analysis of a sweep, with that analysis alone."""
        if not self.analyses:
            return [self]
        return [replace(self, analyses=(), **analysis._asdict()) for analysis in self.analyses]

    @property
    def baselines(self) -> list[str]:
        """The methods, in the order in which they serve as the baseline if earlier ones fail."""
        return sorted(self.methods, key=lambda name: name != USUAL_BASELINE)

    @property
    def sequence(self) -> str:
        return "lockstep" if self.lockstep else "interleaved" if self.interleave else "consecutive"
