import os
import threading
from contextlib import closing

import pytest

from pickwave.domain.errors import PickwaveError
from pickwave.simulation.workers import Workers


def process_id(_):
    return os.getpid()


def refuse(_):
    raise PickwaveError("No.")


def die(_):
    os._exit(1)


def never_end(report):
    report(0.5)
    threading.Event().wait()


def test_a_worker_gives_results_and_errors_and_its_death_is_an_error():
    with closing(Workers(1)) as workers:
        assert workers.run([process_id], lambda _: None) != [os.getpid()]
        for task, cause in (refuse, "No."), (die, "out of memory"):
            with pytest.raises(PickwaveError, match=cause):
                workers.run([task], lambda _: None)


def test_closing_ends_a_worker_in_the_middle_of_its_task():
    def interrupt_halfway(shares):
        if shares == [0.5]:
            raise InterruptedError

    with closing(Workers(1)) as workers:
        (worker,) = workers.run([process_id], lambda _: None)
        with pytest.raises(InterruptedError):
            workers.run([never_end], interrupt_halfway)
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)
