"""Checks that the settings are safe, and that Postgres and the schema registry can be used."""

import difflib
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa
from fastapi import FastAPI

from pickwave import migrations
from pickwave.connectors.dialects.registry import Registry
from pickwave.connectors.http.same_site import is_loopback
from pickwave.db.core import revisions, tokens
from pickwave.db.core.engine import connect
from pickwave.db.ingest import unknown_fields
from pickwave.domain.envelope import Rejected
from pickwave.domain.values import utc_now
from pickwave.service import database, http_server
from pickwave.service.checks.finding import Finding
from pickwave.service.local.postgres import url_if_running
from pickwave.service.settings import Settings

# A clock further than this from Postgres's gets a warning. NTP keeps clocks far closer.
_MAX_CLOCK_SKEW_S = 5
_DESCRIBE_SERVER = """
    SELECT current_setting('server_version'), clock_timestamp(),
        current_setting('server_encoding'), pg_is_in_recovery(),
        CASE WHEN to_regnamespace('pickwave') IS NULL
            THEN has_database_privilege(current_database(), 'CREATE')
            ELSE has_schema_privilege('pickwave', 'CREATE') END
"""


def check_settings(settings: Settings) -> Iterator[Finding]:
    """Check the HTTP certificate, and warn of settings that are valid but unsafe or of no use."""
    http = settings.http
    kafka = settings.kafka
    http_server.load_config(FastAPI(), http)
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
    """Check the database in `database.url`. The embedded one is read only if it is running."""
    if settings.database.url is not None:
        with _connected(settings.database.url.get_secret_value()) as connection:
            yield from _check_server(connection, settings)
        return
    folder = database.folder_of(settings.database)
    yield Finding("ok", f"database.url is not set, so the embedded one is used, in {folder}")
    if url := url_if_running(folder):
        with _connected(url) as connection:
            if migrations.current(connection) == migrations.latest():
                yield from _check_contents(connection, settings)


@contextmanager
def _connected(url: str) -> Iterator[sa.Connection]:
    engine = connect(url)
    try:
        with engine.connect() as connection:
            yield connection
    finally:
        engine.dispose()


def _check_server(connection: sa.Connection, settings: Settings) -> Iterator[Finding]:
    """Check that the server is secure and suitable, and that the schema can be put on it."""
    description = connection.execute(sa.text(_DESCRIBE_SERVER)).one()
    version, now, encoding, is_replica, may_create = description
    skew_s = abs((now - utc_now()).total_seconds())
    url = connection.engine.url
    is_secure = getattr(connection.connection.driver_connection, "info").ssl_in_use  # noqa: B009
    yield Finding("ok", f"version {version}, {'over' if is_secure else 'without'} TLS")
    if url.host and not is_loopback(url.host) and url.query.get("sslmode") != "verify-full":
        yield Finding("warning", "the server is not verified; add ?sslmode=verify-full to the URL")
    if is_replica:
        yield Finding("failed", "this is a replica; give the primary in database.url")
    if encoding != "UTF8":
        yield Finding("failed", f"the encoding is {encoding}; create the database as UTF8")
    if skew_s > _MAX_CLOCK_SKEW_S:
        yield Finding("warning", f"its clock is {skew_s:.0f} s from this machine's; run NTP")
    if not may_create:
        statement = f"CREATE SCHEMA pickwave AUTHORIZATION {url.username}"
        yield Finding("failed", f"this user cannot create tables; have an owner run: {statement}")
    elif (schema := migrations.current(connection)) != migrations.latest():
        yield Finding(
            "ok", f"the schema is {schema or 'not there yet'}; `pickwave run` migrates it"
        )
    else:
        yield from _check_contents(connection, settings)


def _check_contents(connection: sa.Connection, settings: Settings) -> Iterator[Finding]:
    """Warn of a missing token, of settings for no real site, and of events' unknown fields."""
    if settings.http.needs_token and not tokens.all_tokens(connection):
        yield Finding("warning", "there is no token yet; run `pickwave token create`")
    known = revisions.all_sites(connection)
    if not known:
        return
    # With its name misspelt, a site would silently run under the general settings and their mode.
    for site in sorted(settings.sites.keys() - {*known, *settings.wms}):
        (close,) = difflib.get_close_matches(site, known, n=1, cutoff=0)
        yield Finding("warning", f"no event has named [sites.{site}] yet; did you mean {close}?")
    for site in known:
        for counted in unknown_fields.of_site(connection, site):
            yield Finding("warning", f"site {site}: {counted.describe()}")


def registry(settings: Settings) -> Iterator[Finding]:
    """Check that `registry.url`, if it is set, leads to a schema registry."""
    if url := settings.registry.url:
        try:
            Registry(settings.registry).get("/schemas/types")
        except Rejected:
            yield Finding("failed", f"{url} is not a schema registry; check registry.url")
        else:
            yield Finding("ok", f"{url} answers")
