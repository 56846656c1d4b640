"""Certificates made for one test."""

from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

LOOPBACK = x509.IPAddress(ip_address("127.0.0.1"))


class Certificate:
    """Written to `<stem>.pem` and `<stem>.key`. Without an issuer, it is an authority."""

    def __init__(
        self,
        stem: Path,
        issuer: "Certificate | None" = None,
        host: x509.GeneralName = LOOPBACK,
        days: tuple[int, int] = (-1, 1),
    ) -> None:
        self.name: x509.Name = x509.Name.from_rfc4514_string(f"CN={stem.name}")
        self.key: ec.EllipticCurvePrivateKey = ec.generate_private_key(ec.SECP256R1())
        self.cert_file = stem.with_suffix(".pem")
        self.key_file = stem.with_suffix(".key")
        signer = issuer or self
        start, end = (datetime.now(UTC) + timedelta(days=day) for day in days)
        certificate = (
            x509.CertificateBuilder()
            .subject_name(self.name)
            .issuer_name(signer.name)
            .public_key(self.key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(start)
            .not_valid_after(end)
            .add_extension(x509.BasicConstraints(not issuer, None), critical=True)
            .add_extension(x509.SubjectAlternativeName([host]), critical=False)
            .sign(signer.key, hashes.SHA256())
        )
        pem, pkcs8 = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
        self.cert_file.write_bytes(certificate.public_bytes(pem))
        self.key_file.write_bytes(self.key.private_bytes(pem, pkcs8, serialization.NoEncryption()))
