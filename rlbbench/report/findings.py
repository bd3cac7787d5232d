"""In sentences: how far the data is from the paper's, and its findings."""

from collections import Counter
from contextlib import suppress

from rlbbench.records.row import WINDOW
from rlbbench.report import noise, paper
from rlbbench.report.claims import TIMING_RUN, Verdict, threads_in_words
from rlbbench.report.dataset import Dataset
from rlbbench.report.evidence import MissingError, OverheadTest, population_of
from rlbbench.report.judging import OUTCOMES
from rlbbench.report.paper import PR, THEIR_TSP, TSP
from rlbbench.report.ratios import control
from rlbbench.text.wording import counted

# The methods whose overhead can stand for TSP's, as in "with our TSP's overhead".
WHOSE = {TSP: "our TSP's", THEIR_TSP: "the authors' TSP's"}
LEAST_SHOWN_SHORTFALL = 1.5  # a factor of flops, which rounds to "2 times too few"


def opening(data: Dataset) -> list[str]:
    """Return the paragraphs that describe the data."""
    paragraphs = distance(data), pooling(data), windows(data), resolution(data), their_tsp(data)
    return list(filter(None, paragraphs))


def in_short(data: Dataset, verdicts: list[Verdict]) -> list[str]:
    """State the main comparison, and how far it can be trusted."""
    large = data.by_size.large
    main = (
        _main_comparison(large, "of the paper's size")
        or _main_comparison(data, "smaller than the paper's")
        or f"The paper's main comparison needs: rlbbench run --method {TSP} --method {PR}"
    )
    if not large.matrices:
        return [main, f"To judge the paper's claims: {TIMING_RUN}"]
    outcomes = Counter(verdict.finding.outcome for verdict in verdicts)
    tally = ", ".join(f"'{word}' on {outcomes[word]}" for word in OUTCOMES if outcomes[word])
    cores = f", with {_threads(large)} against its {paper.CORES}" if _threads(large) else ""
    points = [main, f"Of {len(verdicts)} verdicts on its claims{cores}: {tally}."]
    for verdict in verdicts:
        if verdict.projection:
            whose = WHOSE[verdict.claim.overhead_method]
            points.append(
                f"A projection, not a measurement, of PR's win with {whose} overhead: "
                f"{verdict.projection.in_words()}."
            )
    return points


def _main_comparison(data: Dataset, size: str) -> str:
    """State TSP's time over PR's, without and with overhead. Return "" if there is no ratio."""
    tsp = data.find(TSP)
    pr = data.find(PR)
    if not (tsp and pr):
        return ""
    ratios = noise.measured_ratios(data, tsp, pr)
    if not ratios:
        return ""
    population = population_of(ratios)
    count = len(population.matrices)
    matrices = f"{counted(count, 'matrix')} {size}"
    if population.is_census:
        matrices = f"the paper's {count} matrices"
    text = f"On {matrices}, factorization time is {TSP}/{PR} = {population.mean(ratios)}."

    with_overheads = []
    for overhead_method, whose in WHOSE.items():
        with suppress(MissingError):
            finding = OverheadTest(data, overhead_method).judge()
            fewer = f" (on {len(finding.matrices)})" if len(finding.matrices) != count else ""
            with_overheads.append(f"{finding.interval} with {whose} overhead{fewer}")
    if with_overheads:
        text += f" It is {', and '.join(with_overheads)}."
    doubtful = sum(1 for matrix in population.matrices if ratios[matrix].is_doubtful)
    if doubtful:
        text += f" Beware: on {doubtful}, the rows are unpaired and from a busy machine."
    return text


def distance(data: Dataset) -> str:
    """Say how far the matrices and threads are from the paper's."""
    large = data.by_size.large.matrices
    shared = len(paper.paper_matrices() & set(large))
    text = (
        f"Of {counted(len(data.matrices), 'matrix')} here, {_so_many_are(len(large))} of the "
        f"paper's size (n >= {paper.LEAST_ORDER:,} and {short_flops(paper.LEAST_FLOPS)} flops), "
        f"which alone decides a verdict, and {_so_many_are(shared)} among its 21."
    )
    if 0 < len(data.timed.matrices) < len(data.matrices):
        unfactored = len(data.matrices) - len(data.timed.matrices)
        text += f" For {unfactored} there are only blocks, overhead and workspace."
    all_flops = [data.row_with_counts(matrix).flops for matrix in data.matrices]
    if any(all_flops):
        most_flops = max(flops for flops in all_flops if flops)
        shortfall = paper.LEAST_FLOPS / most_flops
        text += f" The largest has {short_flops(most_flops)} flops"
        text += f", {shortfall:,.0f} times too few." if shortfall >= LEAST_SHOWN_SHORTFALL else "."
    if threads := _threads(data):
        text += f" These runs had {threads}, and the paper's {paper.CORES}."
    return text


def pooling(data: Dataset) -> str:
    """Name the machines, if there are several, each with its resolution at the largest size."""
    if len(data.by_machine) < 2:
        return ""
    parts = []
    for (cpu, cores, _), part in data.by_machine.items():
        text = f"{len(part.matrices)} on {cpu} with {cores} cores"
        largest, size = part.sizes[0]
        if its_resolution := noise.resolution(largest):
            text += f", whose resolution is {its_resolution:.1%} {size}"
        parts.append(text)
    lead = f"Each ratio is from one machine, but the means pool matrices from {len(parts)}"
    return f"{lead}: {'; '.join(parts)}."


def windows(data: Dataset) -> str:
    """Name the matrices that were timed in a window, if there are any."""
    in_window = {row.matrix for row in data.rows.values() if row.storage == WINDOW and row.ok}
    if not in_window:
        return ""
    names = ", ".join(matrix for matrix in data.matrices if matrix in in_window)
    return (
        f"Timed in a window, which keeps only the supernodes in use and not the whole factor: "
        f"{names}. The methods that are compared have the same storage."
    )


def resolution(data: Dataset) -> str:
    """State the resolution at each size, and what it was estimated from."""
    parts = []
    for part, size in data.sizes:
        its_resolution = noise.resolution(part)
        if not its_resolution:
            continue
        text = f"{its_resolution:.1%} {size}"
        if copies := control(part):
            text += f", where control/baseline = {copies.ratio} ({counted(copies.rounds, 'round')})"
        elif noise.noise_of(part).is_assumed:
            text += ", assumed, as there are neither repeats nor a control"
        else:
            text += ", by how the repeats disagree"
        parts.append(text)
    if not parts:
        return ""
    return (
        f"The resolution is {'; '.join(parts)}. Noise moves one matrix's ratio by more than that "
        "one time in twenty. A mean over matrices is finer, as its interval shows."
    )


def their_tsp(data: Dataset) -> str:
    """Explain the authors' TSP, if it is among the methods."""
    if not data.find(THEIR_TSP):
        return ""
    return (
        f"'Their TSP' is the authors' public {THEIR_TSP}. It is older than the paper's (nearest "
        f"insertion, no weights), so only its cost is used, beside {TSP}'s factorization. PR is "
        f"our {PR}. The paper's own PR needs more workspace: by its count, n + 7 N + 14 m' "
        "integers, for N supernodes of at most m' columns. That is PR-as-counted."
    )


def _so_many_are(count: int) -> str:
    if count == 0:
        return "none is"
    return "1 is" if count == 1 else f"{count} are"


def _threads(data: Dataset) -> str:
    counts = data.threads(data.matrices)
    return threads_in_words(counts) if counts else ""


def short_flops(flops: float) -> str:
    """Write a count of flops with two digits, as in 2.5e9."""
    return f"{flops:.2g}".replace("e+0", "e").replace("e+", "e")
