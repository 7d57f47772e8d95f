"""The example in examples/debezium, and what it must come to."""

from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path

from pickwave.db.planning import snapshots
from pickwave.planner.state.snapshot import Line
from pickwave.service import settings
from tests.connectors.dialects.records import record

EXAMPLE = Path(__file__).parents[3] / "examples/debezium"


def example_settings():
    return settings.load(EXAMPLE / "pickwave.toml")


def samples_of(dialect):
    return (EXAMPLE / f"samples/{dialect}.jsonl").read_bytes().splitlines()


def sample_records():
    return [
        record(line, offset, topic=dialect.topic)
        for name, dialect in example_settings().incoming.items()
        for offset, line in enumerate(samples_of(name))
    ]


def assert_the_tables_have_arrived(engine):
    """Check what pickwave knows after rows.sql and changes.sql, before any list is released."""
    site = snapshots.load(engine, "main", None)
    available = {sku: sum(levels.values()) for sku, levels in site.stock.items()}
    assert available == {"MUG": 4 + 3, "TEA": 40, "RICE": Decimal("12.5")}
    wanted = {order_id for order_id, order in site.orders.items() if order.needed}
    assert wanted == {"1001", "1002", "1006"}
    assert site.orders["1001"].needed == {Line("1", "MUG"): 6}
    assert site.orders["1006"].due_at == datetime(2099, 1, 15, 15, tzinfo=UTC)


def assert_is_the_right_list(released):
    picks = sorted(
        (line.order_id, bin_, line.sku, line.lot, line.quantity) for bin_, line in released.lines()
    )
    first_box, second_box, *others = picks
    assert first_box[:3] == second_box[:3] == ("1001", "A-01-05", "MUG")
    assert first_box[-1] + second_box[-1] == 6
    assert others == [
        ("1002", "A-04-12", "TEA", "B9", 2),  # as reserved, although lot B7 expires sooner
        ("1006", "A-02-08", "RICE", "", Decimal("1.25")),
    ]
