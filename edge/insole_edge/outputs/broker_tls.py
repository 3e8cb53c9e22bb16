"""TLS to the broker, and what to do about each way that it fails."""

import socket
import ssl
from pathlib import Path
from typing import NoReturn

from insole_device.vocabulary.errors import InsoleError
from insole_edge.settings.options import MqttOptions

_ALERT_S = 2
_UNKNOWN_ISSUER, _OTHER_NAME, _OUT_OF_DATE = (18, 19, 20, 21), (62, 64), (9, 10)  # OpenSSL's codes


def tls_context(options: MqttOptions, folder: Path) -> ssl.SSLContext:
    for key in ("ca_file", "cert_file", "key_file"):
        if name := getattr(options, key):
            try:
                (folder / name).open("rb").close()
            except OSError as error:
                raise InsoleError(
                    f"cannot read mqtt.{key} {folder / name}: {error.strerror}; put the file there, beside "
                    "the settings and with the same owner"
                ) from None
    if options.key_file and not options.cert_file:
        raise InsoleError("mqtt.key_file is set without cert_file; name the client certificate too")
    context = _trusting(folder / options.ca_file) if options.ca_file else ssl.create_default_context()
    if options.cert_file:
        _load_own(context, folder / options.cert_file, folder / (options.key_file or options.cert_file))
    return context


def explain(error: ssl.SSLError, host: str, options: MqttOptions) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        failed = f"certificate verify failed ({error.verify_message})"
        if error.verify_code in _UNKNOWN_ISSUER and not options.ca_file:
            return f"{failed}; for a CA of your own, name its certificate as mqtt.ca_file in the settings"
        if error.verify_code in _UNKNOWN_ISSUER:
            return f"{failed}; ca_file must be the CA that signed it, and have another Common Name than it"
        if error.verify_code in _OTHER_NAME:
            return (
                f"{failed}; use the certificate's own name in the address, or add {host} as a subjectAltName"
            )
        return f"{failed}; check this machine's clock" if error.verify_code in _OUT_OF_DATE else failed
    if "ALERT" not in (error.reason or ""):
        return f"it does not answer as TLS ({error.reason}); check the port, or write mqtt://"
    if options.cert_file:
        return f"it refuses the client certificate ({error.reason}); have the broker's CA sign one"
    return "it wants a client certificate; name one as mqtt.cert_file and key_file in the settings"


def refusal_after_handshake(context: ssl.SSLContext, host: str, port: int) -> ssl.SSLError | None:
    """With TLS 1.3, a broker turns down a client certificate only then, and paho does not pass that on."""
    try:
        with (
            socket.create_connection((host, port), _ALERT_S) as plain,
            context.wrap_socket(plain, server_hostname=host) as secured,
        ):
            secured.recv(1)
    except OSError as error:
        return error if isinstance(error, ssl.SSLError) else None
    return None


def _trusting(ca_file: Path) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InsoleError(f"mqtt.ca_file {ca_file} holds no certificate; save the CA's as PEM") from None
    # From Python 3.13 on, this refuses a CA without a key usage, as `man mosquitto-tls` makes it.
    # The chain, the dates and the name are checked all the same.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def _load_own(context: ssl.SSLContext, certificate: Path, key: Path) -> None:
    def no_passphrase() -> NoReturn:
        raise InsoleError(
            f"the key {key} is encrypted, and a service has nobody to ask; make a plain copy with: "
            f"openssl pkey -in {key.name} -out plain.key"
        )

    try:
        context.load_cert_chain(certificate, key, no_passphrase)
    except ssl.SSLError as error:
        raise InsoleError(
            f"cannot use {certificate} with the key in {key} ({error.reason or 'not PEM'}); check that "
            "cert_file and key_file belong together"
        ) from None
