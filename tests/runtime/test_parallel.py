import os
import signal
import time

import pytest

from sparenet.solving import pool


@pytest.mark.parametrize("threads", [True, False])
def test_results_come_in_order_however_they_finish(threads):
    with pool(2, None, threads=threads) as workers:
        results = workers.map(lambda n: time.sleep(0.05 * (n == 0)) or n * n, range(20))
        assert list(results) == [n * n for n in range(20)]


@pytest.mark.skipif(os.name != "posix", reason="needs signal masks")
def test_workers_leave_ctrl_c_to_their_parent():
    def is_deaf(_):
        return signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, [])

    with pool(2, None) as workers:
        assert all(workers.map(is_deaf, range(8)))
    assert not is_deaf(None)
