"""`pickwave token`: create, list and revoke the tokens of the HTTP API."""

import sys
from datetime import timedelta
from pathlib import Path

from pydantic import BaseModel, ValidationError

from pickwave import migrations
from pickwave.cli.common.database import existing_database
from pickwave.cli.common.terminal import json_text
from pickwave.db.core import tokens
from pickwave.domain.errors import PickwaveError, describe_errors
from pickwave.domain.values import Id
from pickwave.service import database, settings


class _TokenNames(BaseModel):
    """Checks that a token's name and its sites are valid ids."""

    name: Id
    site: list[Id] | None


def create(
    config_path: Path | None,
    name: str,
    role: tokens.Role,
    sites: list[str] | None,
    days: int | None,
) -> None:
    """Create a token and print it.

    Nothing else goes to standard output, so a script can capture it. An empty database is given
    its schema first, so a token can be made before the service has ever run.
    """
    try:
        _TokenNames(name=name, site=sites)
    except ValidationError as invalid:
        raise PickwaveError(describe_errors(invalid.errors(), "the token")) from None
    config = settings.load(config_path)
    with database.opened(config.database, as_guest=True) as engine:
        with engine.connect() as connection:
            is_new = migrations.current(connection) is None
        if is_new:
            migrations.upgrade(engine)
    lifetime = timedelta(days) if days else None
    with existing_database(config.database) as engine, engine.begin() as connection:
        secret = tokens.create(connection, name, role, sites, lifetime)
    print(secret)
    if not config.http.needs_token:
        print("These settings ask for no token: set http.require_token = true.", file=sys.stderr)


def show_all(config_path: Path | None, as_json: bool) -> None:
    """Print each token's name, role, sites and dates."""
    config = settings.load(config_path)
    with existing_database(config.database) as engine, engine.connect() as connection:
        listed = tokens.all_tokens(connection)
    if as_json:
        print(json_text({"tokens": [token._asdict() for token in listed]}))
        return
    for token in listed:
        where = ", ".join(token.sites) if token.sites else "all sites"
        until = f"; until {token.expires_at:%Y-%m-%d %H:%M} UTC" if token.expires_at else ""
        print(f"{token.name}: {token.role} at {where}; since {token.created_at:%Y-%m-%d}{until}")
    if not listed:
        print("There is no token.")


def revoke(config_path: Path | None, name: str) -> None:
    """Revoke the token with this name."""
    config = settings.load(config_path)
    with existing_database(config.database) as engine, engine.begin() as connection:
        if not tokens.revoke(connection, name):
            raise PickwaveError(f"There is no token {name}. `pickwave token list` shows them.")
    print(f"Token {name} is revoked.")
