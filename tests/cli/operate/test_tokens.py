"""`pickwave token`."""

from pickwave.db.core import tokens


def test_a_token_is_shown_once_listed_and_revoked(pickwave, engine):
    secret = pickwave(
        "token", "create", "ann", "--role", "picker", "--site", "north"
    ).stdout.strip()
    with engine.connect() as connection:
        token = tokens.find(connection, secret)
    assert (token.name, token.role, token.sites) == ("ann", "picker", ["north"])
    assert "already a token ann" in pickwave("token", "create", "ann", "--role", "wms").stderr
    listed = pickwave("token", "list").stdout
    assert (listed.startswith("ann: picker at north"), secret in listed) == (True, False)
    assert [pickwave("token", "revoke", "ann").exit_code for _ in range(2)] == [0, 1]
