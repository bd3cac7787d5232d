"""Save those figures of a dataset that are no profiles."""

from pathlib import Path

from rlbbench.report.claims import Verdict
from rlbbench.report.dataset import Dataset
from rlbbench.report.forest import save_forest
from rlbbench.report.look import Look
from rlbbench.report.prediction import Predictions, save_predictions
from rlbbench.report.scaling import save_sizes, size_panels
from rlbbench.report.threads import save_threads, thread_panels


def save_findings(
    data: Dataset, verdicts: list[Verdict], predicted: Predictions, folder: Path, look: Look
) -> list[Path]:
    """Save the figures other than profiles, and return a path for each."""
    saved = [save_forest(verdicts, folder, look)]
    if panels := size_panels(data):
        saved.append(save_sizes(panels, folder, look))
    if predicted.studies:
        saved.append(save_predictions(predicted.studies, folder, look))
    if sweep := thread_panels(data):
        saved.append(save_threads(sweep, folder, look))
    return saved
