"""In sentences: how far the data is from the paper's, and its findings."""

from collections import Counter

from rlbbench.report import paper
from rlbbench.report.claims import TIMING_RUN, Verdict
from rlbbench.report.comparable import machine_of
from rlbbench.report.dataset import Dataset
from rlbbench.report.intervals import mean_of_logs
from rlbbench.report.judging import OUTCOMES
from rlbbench.report.paper import PR, SIZES, THEIR_TSP, TSP
from rlbbench.report.ratios import (
    ASSUMED_MARGIN,
    control,
    log_ratios_at_cost,
    margin,
    ratio,
)
from rlbbench.text.wording import counted


def opening(data: Dataset) -> list[str]:
    return list(filter(None, (distance(data), pooling(data), resolution(data), their_tsp(data))))


def in_short(data: Dataset, verdicts: list[Verdict]) -> list[str]:
    """The main comparison, and how far it can be trusted."""
    large = data.by_size[0]
    main = (
        _main_comparison(large, "of the paper's size")
        or _main_comparison(data, "smaller than the paper's")
        or f"The paper's main comparison needs: rlbbench run --method {TSP} --method {PR}"
    )
    if not large.matrices:
        return [main, f"To judge the paper's claims: {TIMING_RUN}"]
    outcomes = Counter(verdict.found.outcome for verdict in verdicts)
    tally = ", ".join(f"'{word}' on {outcomes[word]}" for word in OUTCOMES if outcomes[word])
    cores = f", with {_threads(data)} against its {paper.CORES}" if _threads(data) else ""
    return [main, f"Of {len(verdicts)} verdicts on its claims{cores}: {tally}."]


def _main_comparison(data: Dataset, size: str) -> str:
    tsp, pr = data.find(TSP), data.find(PR)
    if not (tsp and pr and (time := ratio(data, tsp, pr, "factor_s"))):
        return ""
    wholes = [
        f"{whole} with {whose} TSP's overhead"
        for whose, payer in (("our", tsp), ("the authors'", data.find(THEIR_TSP)))
        if payer and (whole := mean_of_logs([*log_ratios_at_cost(data, tsp, pr, payer).values()]))
    ]
    main = f"On {counted(time.matrices, 'matrix')} {size}, factorization time is "
    return main + f"{TSP}/{PR} = {time}." + f" It is {', and '.join(wholes)}." * bool(wholes)


def distance(data: Dataset) -> str:
    large = data.by_size[0].matrices
    own = len(paper.paper_matrices() & set(large))
    text = (
        f"Of {counted(len(data.matrices), 'matrix')} here, {_so_many_are(len(large))} of the "
        f"paper's size (n >= {paper.LEAST_ORDER:,} and {_short(paper.LEAST_FLOPS)} flops), which "
        f"alone decides a verdict, and {_so_many_are(own)} among its 21."
    )
    if 0 < len(data.timed.matrices) < len(data.matrices):
        unfactored = len(data.matrices) - len(data.timed.matrices)
        text += f" For {unfactored} there are only blocks, overhead and workspace."
    if flops := max(data.facts(matrix).flops or 0 for matrix in data.matrices):
        short = paper.LEAST_FLOPS / flops
        text += f" The largest has {_short(flops)} flops"
        text += f", {short:,.0f} times too few." if short >= 1.5 else "."
    if threads := _threads(data):
        text += f" These runs had {threads}, and the paper's {paper.CORES}."
    return text


def pooling(data: Dataset) -> str:
    homes = Counter({matrix: machine_of(row) for (matrix, _), row in data.rows.items()}.values())
    if len(homes) < 2:
        return ""
    parts = (f"{count} on {cpu} with {cores} cores" for (cpu, cores, _), count in homes.items())
    lead = f"Each ratio is from one machine, but the means pool matrices from {len(homes)}"
    return f"{lead}: {'; '.join(parts)}."


def resolution(data: Dataset) -> str:
    parts = []
    for part, size in zip(data.by_size, SIZES, strict=True):
        if found := control(part):
            deviation = f", standard deviation {found.deviation:.1%}" if found.deviation else ""
            rounds = counted(found.rounds, "round")
            parts.append(
                f"{margin(part):.1%} {size}, where control/baseline = {found.ratio} "
                f"({rounds}{deviation})"
            )
        elif part.timed.matrices:
            parts.append(f"{ASSUMED_MARGIN:.0%} {size}, assumed, as only --lockstep has a control")
    lead = "The resolution, by which two copies of one method differ on a matrix, is"
    return f"{lead} {'; '.join(parts)}." if parts else ""


def their_tsp(data: Dataset) -> str:
    return (
        f"'Their TSP' is the authors' public {THEIR_TSP}. It is older than the paper's (nearest "
        f"insertion, no weights), so only its cost is used, beside {TSP}'s factorization. PR is "
        f"our {PR} throughout."
    ) * bool(data.find(THEIR_TSP))


def _so_many_are(count: int) -> str:
    return f"{count} are" if count > 1 else "1 is" if count else "none is"


def _threads(data: Dataset) -> str:
    *fewer, most = sorted({row.threads or 0 for row in data.rows.values()} - {0}) or [0]
    return "".join(f"{count} or " for count in fewer) + counted(most, "thread") if most else ""


def _short(flops: float) -> str:
    return f"{flops:.2g}".replace("e+0", "e").replace("e+", "e")
