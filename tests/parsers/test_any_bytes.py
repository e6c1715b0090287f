"""Any bytes give a result or a MolGradError."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.parsers.targets import TARGETS, attempt, samples

PIECES = st.binary(max_size=4) | st.sampled_from([b"9" * 400, b"-1", b"null", b"[]", b"1e999", b"\xff" * 4, b"\0" * 4])
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), PIECES), max_size=4)


@pytest.mark.parametrize("name", TARGETS)
def test_a_changed_sample_raises_nothing_else(tmp_path, name):
    @settings(max_examples=150)
    @given(st.sampled_from(samples(name, tmp_path)), EDITS, st.sampled_from([1, 1, 1, 0.9, 0.4]))
    def check(data, edits, kept):
        for place, length, piece in edits:
            at = int(place * len(data))
            data = data[:at] + piece + data[at + length :]
        attempt(name, data[: int(kept * len(data))], tmp_path)

    check()
