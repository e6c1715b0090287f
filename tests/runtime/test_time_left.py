from molgrad_studio.runtime import jobs


def test_the_time_left_is_told_only_once_the_pace_is_known(monkeypatch):
    monkeypatch.setattr(jobs.time, "monotonic", lambda: now)
    quick, slow = jobs.TimeLeft(), jobs.TimeLeft()
    now = 0
    assert quick.update(0) is None and slow.update(0) is None
    now = 3
    assert quick.update(0.001) is None
    now = 10
    assert quick.update(0.25) == 30
    now = 32
    assert slow.update(1 / 64) == 32 * 63
