"""The two-phase builder, with the package cryptography as the CA software and the holder of its classical key."""

from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from hybridpki import Builder, Key, Pending, Verifier, check_request, sct_list, submit, verify_scts

PEM = serialization.Encoding.PEM
ECDSA = ec.ECDSA(hashes.SHA256())


class OldCa:
    def __init__(self):
        self.key = ec.generate_private_key(ec.SECP256R1())
        own = self.draft("Old CA", self.key.public_key(), x509.BasicConstraints(ca=True, path_length=None))
        self.certificate = own.public_bytes(PEM).decode()
        self.alt_key = Key.generate("ml-dsa-65")

    def draft(self, name, key, extension):
        now = datetime.now(timezone.utc)
        issuer, subject = (x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, cn)]) for cn in ("Old CA", name))
        contents = x509.CertificateBuilder(issuer, subject, key, x509.random_serial_number())
        contents = contents.not_valid_before(now - timedelta(hours=1)).not_valid_after(now + timedelta(days=1))
        return contents.add_extension(extension, critical=True).sign(self.key, hashes.SHA256())

    def tbs(self, key):
        usage = x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.CLIENT_AUTH])
        return self.draft("device", serialization.load_pem_public_key(key.encode()), usage).tbs_certificate_bytes

    def sign(self, message):
        return self.key.sign(message, ECDSA)

    def finish(self, pending):
        return pending.finish(self.sign(pending.tbs), self.certificate)


@pytest.mark.parametrize("form", ["sidecar", "embedded", "catalyst"])
def test_an_existing_ca_issues_each_form(csrs, form):
    old, asked = OldCa(), check_request(*csrs)
    builder = Builder(old.tbs(asked.key), issuer_alt_key=old.alt_key.public_key, pq_key=asked.pq_key,
                      kem_key=asked.kem_key, form=form, sidecar_url="https://ca.example.com/1.json")
    pending = builder.finish(old.alt_key.sign(builder.template))
    certificate = old.finish(pending)
    public_key = old.key.public_key().public_bytes(PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    sidecars = [pending.sidecar(old.certificate, Key.from_signer(public_key, old.sign))] if form == "sidecar" else []

    report = Verifier(old.certificate, trust_alt_key=old.alt_key.public_key).verify(certificate, sidecar=sidecars)
    assert (report.cause, report.pq_key, report.kem_key) == (None, asked.pq_key, asked.kem_key)
    assert Verifier(old.certificate).verify(certificate, sidecar=sidecars).cause == "no-alt-key"
    parsed = x509.load_pem_x509_certificate(certificate.encode())
    old.key.public_key().verify(parsed.signature, parsed.tbs_certificate_bytes, ECDSA)


def test_it_embeds_the_sct_of_a_precertificate(keys, hybridctl, serve):
    old = OldCa()
    Path("old.pem").write_text(old.certificate)
    hybridctl("log init --dir log --roots old.pem --suite rfc6962")
    url, log_key = serve("log serve --dir log"), Path("log/log.pub.pem").read_text()
    pending = Pending.plain(old.tbs(keys[0].public_key))
    sct = submit(url, log_key, old.finish(pending.precertificate()) + old.certificate)
    certificate = old.finish(pending.with_scts(sct_list([sct])))

    assert verify_scts(certificate + old.certificate, ct_log_key=log_key)
    extensions = x509.load_pem_x509_certificate(certificate.encode()).extensions
    (embedded,) = extensions.get_extension_for_class(x509.PrecertificateSignedCertificateTimestamps).value
    assert embedded.log_id == sct[1:33]
