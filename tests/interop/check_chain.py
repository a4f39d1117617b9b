"""Usage: check_chain.py LEAF ISSUER...

Decodes every part of a chain of ECDSA certificates, and checks each signature.
"""
import sys
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec

chain = [x509.load_pem_x509_certificate(Path(name).read_bytes()) for name in sys.argv[1:]]
for certificate, issuer in zip(chain, chain[1:] + chain[-1:]):
    assert certificate.issuer == issuer.subject and certificate.subject.rfc4514_string()
    assert certificate.extensions.get_extension_for_class(x509.KeyUsage).critical
    issuer.public_key().verify(
        certificate.signature, certificate.tbs_certificate_bytes, ec.ECDSA(certificate.signature_hash_algorithm)
    )
print("valid")
