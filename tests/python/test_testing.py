"""The test PKI and its fixture."""

import ssl
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from hybridpki import Key, TestPki, Verifier, inspect, verify_scts

STEPS = "chain extensions sidecar merkle alt-signature key-binding revocation sct".split()


@pytest.mark.parametrize("form", ["sidecar", "embedded", "catalyst"])
def test_each_form_verifies(hybrid_pki, form):
    subject = hybrid_pki.issue("www.example.com", form)
    report = hybrid_pki.verify(subject.certificate, host="www.example.com", purpose="tls-server")
    assert report.ok and report.protection == "hybrid"
    assert inspect(subject.certificate)["form"] == form
    assert [check.step for check in report.checks] == STEPS
    assert report.pq_key == Key.read(subject.pq_key).public_key
    assert report.kem_key == Key.read(subject.kem_key).public_key
    assert Verifier(hybrid_pki.root).verify(subject.certificate, sidecar=subject.sidecar or (), crl=hybrid_pki.crl())


@pytest.mark.parametrize("step", STEPS)
def test_each_step_can_fail(hybrid_pki, step):
    report = hybrid_pki.verify(hybrid_pki.broken(step).certificate)
    assert not report
    assert (report.failed_step, report.protection, report.pq_key) == (step, None, None)


def test_composite_certificates_verify_until_revoked():
    pki = TestPki(composite="mldsa44-ed25519-sha512")
    certificate = pki.issue().certificate
    assert inspect(certificate)["key"]["algorithm"] == "mldsa44-ed25519-sha512"
    assert pki.verify(certificate).protection == "hybrid"
    pki.revoke(certificate)
    assert pki.verify(certificate).cause == "revoked"


def test_a_companion_verifies_under_either_root(hybrid_pki):
    end = hybrid_pki.tls_end()
    for root in (hybrid_pki.root, hybrid_pki.pq_root):
        report = Verifier(root).verify(end.companion, scope="post-quantum", crl=hybrid_pki.crl(pq=True))
        assert (report.protection, report.pq_key) == ("post-quantum", Key.read(end.pq_key).public_key)
    assert hybrid_pki.verify(end.certificate).pq_key == report.pq_key
    assert hybrid_pki.tls_end(fault="no-companion").companion == ""


@pytest.mark.parametrize("fault, cause", [
    ("expired", "expired"),
    ("revoked", "revoked"),
    ("other-alt-key", "bad-signature"),
    ("classical-link", "classical-link"),
])
def test_a_companion_can_be_broken(hybrid_pki, fault, cause):
    end = hybrid_pki.tls_end(fault=fault)
    assert hybrid_pki.verify(end.companion + end.companion_chain, scope="post-quantum").cause == cause


def test_its_scts_are_from_its_log(hybrid_pki):
    chain = hybrid_pki.issue().certificate + hybrid_pki.root
    assert verify_scts(chain, ct_log_key=hybrid_pki.log_key)
    assert not verify_scts(chain, ct_log_key=hybrid_pki.log_key, min_scts=2)
    assert [sct["status"] for sct in verify_scts(chain, ct_log_key=TestPki().log_key).scts] == ["unknown-log"]


def test_threads_share_it(hybrid_pki):
    def issue_and_revoke(number):
        certificate = hybrid_pki.issue(f"host{number}.example.com").certificate
        if number % 2:
            hybrid_pki.revoke(certificate)
        return hybrid_pki.verify(certificate).cause

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(issue_and_revoke, range(16))) == [None, "revoked"] * 8


def test_pythons_own_tls_accepts_it(hybrid_pki):
    subject = hybrid_pki.issue("www.example.com")
    Path("server.pem").write_text(subject.certificate + subject.key)
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    serving.load_cert_chain("server.pem")
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    client = ssl.create_default_context(cadata=hybrid_pki.root).wrap_bio(down, up, server_hostname="www.example.com")
    for side in (client, serving.wrap_bio(up, down, server_side=True)):
        with pytest.raises(ssl.SSLWantReadError):
            side.do_handshake()
    client.do_handshake()
    assert hybrid_pki.verify(client.getpeercert(binary_form=True)).ok
