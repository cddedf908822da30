"""Authorities and certificates for mutual TLS."""

import datetime
import socket

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"localhost:{probe.getsockname()[1]}"


class Identity:
    """Without an issuer it is an authority."""

    def __init__(self, folder, name, issuer=None, *, other_names=(), days=1):
        self.secret = ec.generate_private_key(ec.SECP256R1())
        self.name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        self.issuer = issuer or self
        now = datetime.datetime.now(datetime.timezone.utc)
        draft = x509.CertificateBuilder(
            self.issuer.name, self.name, self.secret.public_key(), x509.random_serial_number(),
            now - datetime.timedelta(days=2), now + datetime.timedelta(days=days),
        ).add_extension(x509.BasicConstraints(issuer is None, None), critical=True)
        if other_names:
            names = x509.SubjectAlternativeName([x509.DNSName(other) for other in other_names])
            draft = draft.add_extension(names, critical=False)
        pem = serialization.Encoding.PEM
        self.certificate, self.key = folder / f"{name}.pem", folder / f"{name}.key"
        self.certificate.write_bytes(
            draft.sign(self.issuer.secret, hashes.SHA256()).public_bytes(pem))
        self.key.write_bytes(self.secret.private_bytes(pem, serialization.PrivateFormat.PKCS8,
                                                       serialization.NoEncryption()))

    def flags(self, trusting=None):
        return ["--tls-ca", (trusting or self.issuer).certificate, "--tls-cert", self.certificate,
                "--tls-key", self.key]

    def settings(self, **clients):
        return {"certificate": str(self.certificate), "key": str(self.key),
                "client_ca": str(self.issuer.certificate), **clients}
