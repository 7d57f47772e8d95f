from concurrent.futures import ThreadPoolExecutor

from pickwave.db.core import outbox
from pickwave.domain.outgoing import OrderResumed
from tests.warehouse import NOON


def add(connection, name):
    outbox.add(connection, [OrderResumed(site="s", order_id=name)], NOON)


def test_a_cursor_misses_nothing_when_transactions_commit_out_of_order(engine):
    with engine.begin() as slow:
        add(slow, "slow")
        with engine.begin() as fast:
            add(fast, "fast")
        (first,) = outbox.read(engine, 0, 10)
    (second,) = outbox.read(engine, first.position, 10)
    assert (first.key, second.key) == ("s/fast", "s/slow")
    assert outbox.read(engine, 0, 10) == [first, second]


def test_readers_racing_writers_all_see_the_same_events_in_order_for_each_writer(engine):
    def write(writer):
        for n in range(40):
            with engine.begin() as connection:
                add(connection, f"{writer}-{n:02}")

    def read():
        seen = []
        for _ in range(5000):
            seen += outbox.read(engine, seen[-1].position if seen else 0, 7)
            if len(seen) >= 120:
                break
        return [row.key for row in seen]

    with ThreadPoolExecutor(5) as pool:
        one, two = pool.submit(read), pool.submit(read)
        list(pool.map(write, "abc"))
    assert one.result() == two.result()
    by_writer = sorted(one.result(), key=lambda key: key[2])
    assert by_writer == [f"s/{writer}-{n:02}" for writer in "abc" for n in range(40)]
