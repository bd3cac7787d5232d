import pytest

from rlbbench.cli.advice import noise_advice
from rlbbench.engines import NO_ENGINE
from rlbbench.measure.settings import Settings
from rlbbench.records.row import Row


@pytest.mark.parametrize(
    ("options", "remedies"),
    [
        ({}, "stop other work, or use --lockstep"),
        ({"interleave": True}, "stop other work, or use --lockstep"),
        ({"lockstep": True}, "stop other work"),
        ({"engines": ("rlb", "pardiso")}, "stop other work, or use --interleave"),
        ({"engines": ("rlb", "pardiso"), "interleave": True}, "stop other work"),
        ({"engines": (NO_ENGINE.name,)}, "stop other work"),
    ],
)
def test_no_remedy_is_advised_that_is_in_use_or_does_not_apply(options, remedies):
    settings = Settings("cache", **options)
    assert noise_advice([Row(noise="busy-during")], settings).endswith(f": {remedies}")
    assert noise_advice([Row()], settings) == ""
