import threading

import pytest
import torch

from molgrad_studio.runtime import threads
from molgrad_studio.runtime.devices import CPU
from molgrad_studio.runtime.jobs import Progress, finish

pytestmark = pytest.mark.usefixtures("two_threads")


def test_jobs_run_at_once_on_a_core_each_and_keep_their_order():
    both = threading.Barrier(2, timeout=30)

    def job(name, steps):
        both.wait()
        for step in range(steps):
            yield Progress("", step / steps)
        return name, torch.get_num_threads()

    seen = []
    assert finish(threads.side_by_side([job("a", 9), job("b", 2)], CPU), seen.append) == [("a", 1), ("b", 1)]
    assert [progress.fraction for progress in seen] == sorted(progress.fraction for progress in seen)
    counts = [torch.get_num_threads()]
    (later := threading.Thread(target=lambda: counts.append(torch.get_num_threads()))).start()
    later.join()
    assert counts == [2, 2]


@pytest.mark.parametrize("fails", [False, True])
def test_a_cancel_or_an_error_ends_every_job(fails):
    ended = []

    def job(name):
        try:
            while True:
                yield Progress("", 0)
                if fails and name == "b":
                    raise ValueError(name)
        finally:
            ended.append(name)

    together = threads.side_by_side([job("a"), job("b")], CPU)
    if fails:
        with pytest.raises(ValueError, match="b"):
            finish(together)
    else:
        next(together)
        together.close()
    assert sorted(ended) == ["a", "b"]


def test_work_inside_a_worker_does_not_wait_for_another():
    def row(number):
        return list(threads.each_done(lambda other: number * other, range(3), CPU))

    assert list(threads.each_done(row, range(9), CPU)) == [[0, number, 2 * number] for number in range(9)]
