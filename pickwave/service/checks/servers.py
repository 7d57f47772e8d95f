"""Whether the settings are safe, and Postgres and the schema registry can be used."""

import difflib
from collections.abc import Iterator

import sqlalchemy as sa
from fastapi import FastAPI

from pickwave import migrations
from pickwave.connectors.dialects.registry import Registry
from pickwave.connectors.http.same_site import is_loopback
from pickwave.db.core import revisions, tokens
from pickwave.db.core.engine import connect
from pickwave.domain.envelope import Rejected
from pickwave.domain.values import utc_now
from pickwave.service import database, http_server
from pickwave.service.checks.finding import Finding
from pickwave.service.settings import Settings

_SKEW_S = 5
_SERVER = """
    SELECT current_setting('server_version'), clock_timestamp(),
        current_setting('server_encoding'), pg_is_in_recovery(),
        CASE WHEN to_regnamespace('pickwave') IS NULL
            THEN has_database_privilege(current_database(), 'CREATE')
            ELSE has_schema_privilege('pickwave', 'CREATE') END
"""


def own_settings(settings: Settings) -> Iterator[Finding]:
    http, kafka = settings.http, settings.kafka
    http_server.configured(FastAPI(), http)
    access = "with tokens" if http.needs_token else "without tokens"
    yield Finding("ok", f"valid; HTTP on {http.host}:{http.port}, {access}")
    if not is_loopback(http.host) and not http.cert_file:
        yield Finding(
            "warning", "tokens would travel in the clear; set http.cert_file, or use a TLS proxy"
        )
    if kafka.sasl_mechanism == "PLAIN" and not kafka.tls:
        yield Finding("warning", "kafka.password would travel in the clear; set kafka.tls = true")
    if settings.outgoing and not kafka.brokers:
        yield Finding("warning", "[outgoing] dialects are written only to Kafka; set kafka.brokers")


def postgres(settings: Settings) -> Iterator[Finding]:
    if settings.database.url is None:
        folder = database.folder_of(settings.database)
        yield Finding("ok", f"database.url is not set, so the embedded one is used, in {folder}")
        return
    engine = connect(settings.database.url.get_secret_value())
    try:
        with engine.connect() as connection:
            yield from _database(connection, settings)
    finally:
        engine.dispose()


def _database(connection: sa.Connection, settings: Settings) -> Iterator[Finding]:
    version, now, encoding, is_replica, may_create = connection.execute(sa.text(_SERVER)).one()
    skew_s, url = abs((now - utc_now()).total_seconds()), connection.engine.url
    is_secure = getattr(connection.connection.driver_connection, "info").ssl_in_use  # noqa: B009
    yield Finding("ok", f"version {version}, {'over' if is_secure else 'without'} TLS")
    if url.host and not is_loopback(url.host) and url.query.get("sslmode") != "verify-full":
        yield Finding("warning", "the server is not verified; add ?sslmode=verify-full to the URL")
    if is_replica:
        yield Finding("failed", "this is a replica; give the primary in database.url")
    if encoding != "UTF8":
        yield Finding("failed", f"the encoding is {encoding}; create the database as UTF8")
    if skew_s > _SKEW_S:
        yield Finding("warning", f"its clock is {skew_s:.0f} s from this machine's; run NTP")
    if not may_create:
        grant = f"CREATE SCHEMA pickwave AUTHORIZATION {url.username}"
        yield Finding("failed", f"this user cannot create tables; have an owner run: {grant}")
    elif (schema := migrations.current(connection)) != migrations.latest():
        yield Finding(
            "ok", f"the schema is {schema or 'not there yet'}; `pickwave run` migrates it"
        )
    else:
        yield from _contents(connection, settings)


def _contents(connection: sa.Connection, settings: Settings) -> Iterator[Finding]:
    if settings.http.needs_token and not tokens.listed(connection):
        yield Finding("warning", "there is no token yet; run `pickwave token create`")
    # A misspelt site would silently go by the general settings, and its mode with them.
    known = revisions.all_sites(connection)
    for site in sorted(settings.sites.keys() - known) if known else ():
        close = difflib.get_close_matches(site, known, 1, 0)[0]
        yield Finding("warning", f"no event has named [sites.{site}] yet; did you mean {close}?")


def registry(settings: Settings) -> Iterator[Finding]:
    if url := settings.registry.url:
        try:
            Registry(settings.registry).get("/schemas/types")
        except Rejected:
            yield Finding("failed", f"{url} is not a schema registry; check registry.url")
        else:
            yield Finding("ok", f"{url} answers")
