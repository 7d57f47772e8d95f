"""What `pickwave status` prints of a connection to a WMS."""

import json

from tests.db.queries.connections import URL, StoredConnection


def test_the_wmss_own_words_are_printed_as_text_and_are_all_in_the_json(pickwave, engine):
    stored = StoredConnection(engine, problem="Odoo is away", heard_at=None)
    for number in range(21):
        stored.leave(f"OUT/{number}")
    stored.refuse("validate OUT/9", "\x1b[2JLot manquant")
    text = pickwave("status").stdout
    assert f"  WMS      Odoo at {URL}: failing; has never answered\n" in text
    assert "Odoo is away\n  Problem  Odoo refuses to validate OUT/9: \\x1b[2JLot manquant\n" in text
    assert "  Problem  and 2 more, which --json lists\n" in text

    stored.note()
    assert "connected; last answered 2026-03-0" in pickwave("status").stdout
    wms = json.loads(pickwave("status", "--json").stdout)["sites"][0]["wms"]
    problems = wms.pop("problems")
    heard = {"heard_at": "2026-03-02T12:00:00Z", "error": None}
    assert wms == {"name": "Odoo", "url": URL, "state": "up"} | heard
    assert (len(problems), list(problems[0])) == (22, ["kind", "key", "problem", "at"])
