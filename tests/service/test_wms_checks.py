"""What can be told of a connection from its settings alone. Nothing here connects."""

import pytest

from pickwave.connectors.wms.databases import databases_by_host
from pickwave.connectors.wms.options import WmsOptions
from pickwave.service.checks.wms import check_encryption, check_handheld_address
from pickwave.service.options import HttpOptions


def options(url="http://127.0.0.1:8069", **more):
    return WmsOptions(kind="odoo", url=url, database="d", user="u", **more)


@pytest.mark.parametrize(
    ("url", "warnings"),
    [("http://wms.example", 1), ("https://wms.example", 0), ("http://[::1]:8069", 0)],
)
def test_plain_http_to_another_machine_is_warned_of(url, warnings):
    assert len(list(check_encryption(options(url)))) == warnings


@pytest.mark.parametrize(
    ("url", "http", "warning"),
    [
        (None, {}, "no other device can open"),
        ("http://localhost:8470", {"host": "0.0.0.0"}, "no other device can open"),
        ("http://pick.example:8470", {}, "listens only on 127.0.0.1"),
        ("https://pick.example:8470", {"host": "0.0.0.0"}, "does not serve https"),
        ("http://pick.example:8470", {"host": "0.0.0.0"}, None),
        ("https://pick.example", {"names": ["pick.example"]}, None),
    ],
)
def test_a_link_that_a_handheld_could_not_follow_is_warned_of(url, http, warning):
    connection = options(handheld_url=url) if url else options()
    findings = list(check_handheld_address(connection, HttpOptions(**http)))
    if warning:
        assert warning in findings[0].detail
    else:
        assert findings == []


def test_only_on_odoo_online_does_the_host_name_the_database():
    assert databases_by_host(options("https://example.odoo.com")) == ["example"]
    assert databases_by_host(options("https://odoo.com.example")) == []
