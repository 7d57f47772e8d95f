"""`pickwave token`."""

import sys
from datetime import timedelta
from pathlib import Path

from pydantic import BaseModel, ValidationError

from pickwave import migrations
from pickwave.cli.common.database import existing
from pickwave.cli.common.terminal import json_text
from pickwave.db.core import tokens
from pickwave.domain.errors import PickwaveError, explain
from pickwave.domain.values import Id
from pickwave.service import database, settings


class _Names(BaseModel):
    name: Id
    site: list[Id] | None


def create(
    config: Path | None, name: str, role: tokens.Role, sites: list[str] | None, days: int | None
) -> None:
    """Only the token goes to standard output. It may be made before the first start."""
    try:
        _Names(name=name, site=sites)
    except ValidationError as invalid:
        raise PickwaveError(explain(invalid.errors(), "the token")) from None
    chosen = settings.load(config)
    with database.opened(chosen.database, as_guest=True) as engine:
        with engine.connect() as connection:
            is_new = migrations.current(connection) is None
        if is_new:
            migrations.upgrade(engine)
    with existing(chosen.database) as engine, engine.begin() as connection:
        secret = tokens.create(connection, name, role, sites, timedelta(days) if days else None)
    print(secret)
    if not chosen.http.needs_token:
        print("These settings ask for no token: set http.require_token = true.", file=sys.stderr)


def show(config: Path | None, as_json: bool) -> None:
    with existing(settings.load(config).database) as engine, engine.connect() as connection:
        found = tokens.listed(connection)
    if as_json:
        print(json_text({"tokens": [token._asdict() for token in found]}))
        return
    for token in found:
        where = ", ".join(token.sites) if token.sites else "all sites"
        until = f"; until {token.expires_at:%Y-%m-%d %H:%M} UTC" if token.expires_at else ""
        print(f"{token.name}: {token.role} at {where}; since {token.created_at:%Y-%m-%d}{until}")
    if not found:
        print("There is no token.")


def revoke(config: Path | None, name: str) -> None:
    with existing(settings.load(config).database) as engine, engine.begin() as connection:
        if not tokens.revoke(connection, name):
            raise PickwaveError(f"There is no token {name}. `pickwave token list` shows them.")
    print(f"Token {name} is revoked.")
