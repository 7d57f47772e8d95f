"""Sets up TLS and SASL, and finds out why a broker that is up does not let us in.

A broker hangs up right after it refuses a login, and kafka-python drops an answer that it reads
together with the hang-up. So the login is tried once more, on a socket of our own.
"""

import socket
import ssl
from contextlib import ExitStack, suppress
from typing import Any

from kafka.errors import IllegalSaslStateError, KafkaError, SaslAuthenticationFailedError
from kafka.net.sasl import get_sasl_mechanism
from kafka.protocol.parser import KafkaProtocol
from kafka.protocol.sasl import SaslAuthenticateRequest, SaslHandshakeRequest

from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.domain.errors import PickwaveError

# How long one broker may take to answer before the next is tried.
_TIMEOUT_S = 5
_RECEIVE_BYTES = 1 << 16  # more than any answer to a login
_TLS_RECORD_STARTS = b"\x15\x03", b"\x16\x03"  # an alert, or a handshake


class _BrokerSpeaksTls(Exception):
    """The broker answered a plain request with TLS."""


def tls_context(options: KafkaOptions) -> ssl.SSLContext:
    """Return the TLS context for the brokers, with our own certificate if there is one."""
    setting = "kafka.ca_file"
    try:
        context = ssl.create_default_context(cafile=options.ca_file)
        if options.cert_file:
            setting = "kafka.cert_file and kafka.key_file"
            context.load_cert_chain(options.cert_file, options.key_file, password="")
    except OSError as error:
        raise PickwaveError(f"{setting}: should be readable PEM: {error.strerror}") from None
    return context


def sasl_config(options: KafkaOptions) -> dict[str, str | None]:
    """Return the login settings under kafka-python's names."""
    return {
        "sasl_mechanism": options.sasl_mechanism,
        "sasl_plain_username": options.username,
        "sasl_plain_password": options.password.get_secret_value() if options.password else None,
    }


def refusal_reason(options: KafkaOptions) -> str | None:
    """Return why a broker refuses us and how to mend it, or None if no broker gives a reason."""
    for address in options.broker_addresses():
        with suppress(OSError, KafkaError):
            if reason := _try_broker(options, address):
                return f"{address} {reason}"
    return None


def _try_broker(options: KafkaOptions, address: str) -> str | None:
    """Connect to one broker and log in. Return the reason if it refuses."""
    host, _, port = address.rpartition(":")
    host = host.strip("[]")
    with ExitStack() as stack:
        connection = stack.enter_context(socket.create_connection((host, int(port)), _TIMEOUT_S))
        try:
            if options.tls:
                secured = tls_context(options).wrap_socket(connection, server_hostname=host)
                connection = stack.enter_context(secured)
            return _try_login(options, connection)
        except _BrokerSpeaksTls:
            return "speaks TLS; set kafka.tls = true"
        except ssl.SSLError as error:
            # A mere hang-up is no refusal: a proxy does that while its broker is down.
            if "CERTIFICATE" not in str(error):
                raise
            return "wants a client certificate that it trusts; check kafka.cert_file"


def _try_login(options: KafkaOptions, connection: socket.socket) -> str | None:
    """Go through the SASL exchange. Return the reason if the broker refuses."""
    protocol = KafkaProtocol(client_id="pickwave")
    mechanism = options.sasl_mechanism

    def ask(request: Any) -> Any:
        protocol.send_request(request)
        connection.sendall(protocol.send_bytes())
        while data := connection.recv(_RECEIVE_BYTES):
            if data.startswith(_TLS_RECORD_STARTS):
                raise _BrokerSpeaksTls
            if responses := protocol.receive_bytes(data):
                _, response = responses[0]
                return response
        raise ConnectionResetError

    handshake = ask(SaslHandshakeRequest(mechanism=mechanism or "PLAIN", version=1))
    if handshake.error_code == IllegalSaslStateError.errno:
        if mechanism:
            return "asks for no login; check the port, or remove kafka.sasl_mechanism"
        return None
    if mechanism not in handshake.mechanisms:
        offered = " or ".join(sorted(handshake.mechanisms))
        advice = "check kafka.sasl_mechanism" if mechanism else "set kafka.sasl_mechanism"
        return f"wants a login with {offered}; {advice}"

    login = get_sasl_mechanism(mechanism)(**sasl_config(options))
    while not login.is_done():
        answer = ask(SaslAuthenticateRequest(auth_bytes=login.auth_bytes(), version=0))
        if answer.error_code == SaslAuthenticationFailedError.errno:
            return f"refused the {mechanism} login; check kafka.username and kafka.password"
        if answer.error_code:
            break
        login.receive(answer.auth_bytes)
    return None
