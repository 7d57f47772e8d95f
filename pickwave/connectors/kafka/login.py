"""TLS, and why a broker that is up does not let us in.

A broker hangs up right after it refuses, and kafka-python drops what it reads together with the
hang-up. So the login is tried once more, on a plain socket that keeps the answer.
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

_TIMEOUT_S = 5
_TLS_RECORD = b"\x15\x03", b"\x16\x03"  # an alert, or a handshake


class _SpeaksTls(Exception):
    pass


def tls(options: KafkaOptions) -> ssl.SSLContext:
    setting = "kafka.ca_file"
    try:
        context = ssl.create_default_context(cafile=options.ca_file)
        if options.cert_file:
            setting = "kafka.cert_file and kafka.key_file"
            context.load_cert_chain(options.cert_file, options.key_file, password="")
    except OSError as error:
        raise PickwaveError(f"{setting}: should be readable PEM: {error.strerror}") from None
    return context


def refusal(options: KafkaOptions) -> str | None:
    """The first broker that gives a reason, and how to mend it. None if none gives one."""
    for address in map(str.strip, (options.brokers or "").split(",")):
        with suppress(OSError, KafkaError):
            if reason := _refusal(options, address):
                return f"{address} {reason}"
    return None


def _refusal(options: KafkaOptions, address: str) -> str | None:
    host, _, port = address.rpartition(":")
    host = host.strip("[]")
    with ExitStack() as stack:
        wire = stack.enter_context(socket.create_connection((host, int(port)), _TIMEOUT_S))
        try:
            if options.tls:
                wire = stack.enter_context(tls(options).wrap_socket(wire, server_hostname=host))
            return _log_in(options, wire)
        except _SpeaksTls:
            return "speaks TLS; set kafka.tls = true"
        except ssl.SSLError as error:
            # A mere hang-up is no refusal: a proxy does that while its broker is down.
            if "CERTIFICATE" not in str(error):
                raise
            return "wants a client certificate that it trusts; check kafka.cert_file"


def _log_in(options: KafkaOptions, wire: socket.socket) -> str | None:
    protocol, mechanism = KafkaProtocol(client_id="pickwave"), options.sasl_mechanism

    def ask(request: Any) -> Any:
        protocol.send_request(request)
        wire.sendall(protocol.send_bytes())
        while data := wire.recv(1 << 16):
            if data.startswith(_TLS_RECORD):
                raise _SpeaksTls
            for _, response in protocol.receive_bytes(data):
                return response
        raise ConnectionResetError

    offer = ask(SaslHandshakeRequest(mechanism=mechanism or "PLAIN", version=1))
    if offer.error_code == IllegalSaslStateError.errno:
        return mechanism and "asks for no login; check the port, or remove kafka.sasl_mechanism"
    if mechanism not in offer.mechanisms:
        offered = " or ".join(sorted(offer.mechanisms))
        mend = "check kafka.sasl_mechanism" if mechanism else "set kafka.sasl_mechanism"
        return f"wants a login with {offered}; {mend}"
    login = get_sasl_mechanism(mechanism)(
        sasl_mechanism=mechanism,
        sasl_plain_username=options.username,
        sasl_plain_password=options.password and options.password.get_secret_value(),
    )
    while not login.is_done():
        answer = ask(SaslAuthenticateRequest(auth_bytes=login.auth_bytes(), version=0))
        if answer.error_code == SaslAuthenticationFailedError.errno:
            return f"refused the {mechanism} login; check kafka.username and kafka.password"
        if answer.error_code:
            break
        login.receive(answer.auth_bytes)
    return None
