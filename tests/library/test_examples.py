import re

import pytest

from tests.support import ROOT

PAGE = (ROOT / "docs/library.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```python\n(import numpy.*?)```", PAGE, re.DOTALL)


@pytest.mark.filterwarnings("error")
def test_the_samples_have_the_marginal_variances():
    exec(EXAMPLES[0], names := {})
    assert names["samples"].var(axis=1) == pytest.approx(names["variances"], rel=0.25)


@pytest.mark.filterwarnings("error")
def test_time_stepping_spreads_the_heat_and_keeps_it():
    exec(EXAMPLES[1], names := {})
    assert names["u"].sum() == pytest.approx(100) and 0 <= names["u"].min() < names["u"].max() < 5
