import pytest

from molgrad_studio.solver.stopping import Measures, PapersRule, Stop


@pytest.mark.parametrize(("change", "verdict"), [(None, None), (1.1e-5, None), (0.9e-5, Stop.PAPERS_RULE)])
def test_the_papers_rule_is_on_the_squared_relative_change(change, verdict):
    assert PapersRule().verdict(Measures(10, 0.0, None, change=change)) is verdict
