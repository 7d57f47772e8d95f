"""Send JSON to a WMS over HTTP, and tell an outage from an answer."""

import time
from collections.abc import Iterator, Mapping, Sequence
from http import HTTPStatus
from typing import Any, TypeVar

import httpx

from pickwave.connectors.wms.options import WmsOptions
from pickwave.domain.errors import Outage, PickwaveError, first_line

T = TypeVar("T")

# A server that is up accepts a connection at once, however slowly it then answers.
_CONNECT_TIMEOUT_S = 5
# The pause after "too many requests" if the WMS names none, and the longest that it may ask.
_DEFAULT_PAUSE_S = 1
_LONGEST_PAUSE_S = 300
# These come from a proxy, and say nothing about the request.
_AWAY = (
    HTTPStatus.REQUEST_TIMEOUT,
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
)


class Transport:
    """One connection to a WMS. It follows no redirect, so that the key goes nowhere else."""

    def __init__(self, options: WmsOptions) -> None:
        self._title = options.title
        self._url = options.url
        timeout = httpx.Timeout(options.timeout_s, connect=_CONNECT_TIMEOUT_S)
        self._client = httpx.Client(timeout=timeout, headers={"User-Agent": "pickwave"})
        self._timeout_s = options.timeout_s
        self._paused_until = 0.0

    def post(
        self, path: str, body: bytes, headers: Mapping[str, str], *, waits: bool = True
    ) -> httpx.Response:
        """Send a JSON document, and return the answer. Raises `Outage` if there is none.

        A request that meets a rate limit has not been carried out. It is sent again after the
        pause, so that a reading of several requests can be completed under any limit. Without
        `waits` the answer is returned as it is, for a WMS that counts each try as a failure.
        """
        deadline = time.monotonic() + self._timeout_s
        while True:
            if self._paused_until > deadline:
                raise self.outage("has asked for a pause")
            time.sleep(max(self._paused_until - time.monotonic(), 0))
            response = self._send(path, body, headers)
            self._paused_until = time.monotonic() + _pause_s(response)
            if response.status_code != HTTPStatus.TOO_MANY_REQUESTS or not waits:
                break
        if response.is_redirect:
            raise PickwaveError(
                f"{self._url} redirects to {response.headers.get('location')}. "
                f"Give the address at which {self._title} itself answers."
            )
        if response.status_code in _AWAY:
            raise self.outage(f"answers {response.status_code} {response.reason_phrase}")
        return response

    def _send(self, path: str, body: bytes, headers: Mapping[str, str]) -> httpx.Response:
        headers = {"Content-Type": "application/json", **headers}
        try:
            return self._client.post(self._url + path, content=body, headers=headers)
        except httpx.TimeoutException:
            raise self.outage("does not answer in time (timeout_s)") from None
        except (httpx.RequestError, httpx.InvalidURL) as error:
            raise self.outage(f"cannot be reached: {first_line(error)}") from None

    def unreadable(self, response: httpx.Response) -> PickwaveError:
        """Return the error for an answer that is not in the WMS's own format."""
        status = f"{response.status_code} {response.reason_phrase}"
        if response.is_server_error:
            return self.outage(f"answers {status}")
        return PickwaveError(f"{self._url} answers {status}, and not as {self._title} would.")

    def json_object(self, response: httpx.Response) -> dict[str, Any]:
        """Return the JSON object in an answer."""
        try:
            answer = response.json()
        except ValueError:
            answer = None
        if not isinstance(answer, dict):
            raise self.unreadable(response)
        return answer

    def outage(self, cause: str) -> Outage:
        """Return the error for a WMS that is away."""
        return Outage(self._title, f"{self._title} at {self._url} {cause}")

    def close(self) -> None:
        """Close the connection."""
        self._client.close()


def in_chunks(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    """Yield the items in runs of this size, so that no request grows without bound."""
    for start in range(0, len(items), size):
        yield items[start : start + size]


def _pause_s(response: httpx.Response) -> float:
    asked = response.headers.get("retry-after", "")
    if response.is_error and asked.isdecimal():
        return min(max(int(asked), _DEFAULT_PAUSE_S), _LONGEST_PAUSE_S)
    return _DEFAULT_PAUSE_S if response.status_code == HTTPStatus.TOO_MANY_REQUESTS else 0
