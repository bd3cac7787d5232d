from rlbbench.reorder import NAMED_METHODS, PAPER_METHODS
from rlbbench.report.dataset import build_dataset
from rlbbench.report.paper import PR_VARIANTS, TSP_VARIANTS
from rlbbench.report.plots import draw_profile
from rlbbench.report.profiles import custom_profiles, standard_profiles
from rlbbench.report.styles import METHOD_STYLES
from tests.report.rows import campaign


def test_reports_know_the_methods_that_there_are():
    assert list(METHOD_STYLES) == [method.name for method in NAMED_METHODS]
    assert TSP_VARIANTS + PR_VARIANTS == PAPER_METHODS


def test_a_method_looks_the_same_in_every_figure():
    data = build_dataset(campaign(dict.fromkeys([*METHOD_STYLES, "my:own"], 1), range(3)))
    [subset] = custom_profiles(data, "blocks", ("my:own", "PR-work"))
    names = {"TSP": "FARwts", "TSPfac": "FARwts", "PR": "PR-work", "PRfac": "PR-work"}
    looks = {}
    for profile in [*standard_profiles(data)[0], subset]:
        lines = draw_profile(profile).axes[0].lines
        drawn = [(c.get_color(), c.get_marker(), c.get_linestyle(), c.get_mfc()) for c in lines]
        assert len(set(drawn)) == len(drawn)
        for label, look in zip(profile.curves, drawn, strict=True):
            assert looks.setdefault(names.get(label, label), look) == look
    assert looks["TSPfacover"][:2] == looks["FARwts"][:2]
