"""Issuing from a folder, with the tool and its servers as peers."""

import json
import socket
import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from hybridpki import Ca, Code, Error, Key, TestPki, Verifier, check_request, create_request, inspect
from hybridpki import sct_list, submit, verify_scts


def test_the_tool_and_the_package_read_each_others_files(ca, hybridctl):
    hybridctl("request --subject CN=www.example.com --out www")
    issued = Ca.open(Path("ca")).issue(Path("www.csr").read_bytes(), Path("www.pq.csr").read_bytes(), days=7)
    Path("www.pem").write_text(issued.certificate)
    Path("www.sidecar").write_text(issued.sidecar)
    printed = hybridctl("verify www.pem --trust ca/ca.pem --sidecar www.sidecar --offline --json")
    report = Verifier(ca.certificate, remembered_chains=0).verify(issued.certificate, sidecar=issued.sidecar)
    assert report.ok and report.json == json.loads(printed)
    assert inspect(issued.certificate)["serialNumber"].encode() in hybridctl("list --ca ca --json")


def test_an_intermediate_issues_companions(ca, csrs, keys):
    below = Ca.create("below", subject="CN=Below", base_url="https://ca.example.com", signer_alg="ecdsa-p256",
                      parent="ca")
    issued = below.issue(*csrs, form="embedded", companion=True)
    verifier = Verifier(ca.certificate)
    assert verifier.verify(issued.certificate).cause == "unknown-issuer"
    assert verifier.verify(issued.certificate, untrusted=issued.chain).protection == "hybrid"
    companion = issued.companion + issued.companion_chain
    report = verifier.verify(companion, scope="post-quantum", crl=[ca.crl(pq=True), below.crl(pq=True)])
    assert (report.protection, report.pq_key) == ("post-quantum", keys[1].public_key)
    below.revoke(issued.certificate, "superseded")
    report = verifier.verify(companion, scope="post-quantum", crl=[ca.crl(pq=True), below.crl(pq=True)])
    assert report.cause == "revoked"


@pytest.mark.parametrize("algorithm, protection", [
    ("ml-dsa-65", "post-quantum"),
    ("mldsa65-ecdsa-p256-sha512", "hybrid"),
])
def test_a_plain_ca_issues(algorithm, protection):
    ca = Ca.create("ca", subject="CN=Root", base_url="https://ca.example.com", key_alg=algorithm)
    issued = ca.issue(create_request(Key.generate(algorithm), san="www.example.com").csr)
    assert Verifier(ca.certificate).verify(issued.certificate, scope="post-quantum").protection == protection


def test_a_single_request_carries_its_keys(ca, keys):
    request = create_request(*keys, san="www.example.com", single=True)
    checked = check_request(request.csr)
    assert [request.pq_csr, checked.key, checked.pq_key, checked.kem_key] == ["", *(key.public_key for key in keys)]
    assert ca.issue(request.csr).sidecar


def test_a_refusal_has_its_cause(ca, csrs):
    with pytest.raises(Error) as raised:
        ca.issue(*csrs, days=5000)
    assert (raised.value.code, raised.value.cause) == (Code.REFUSED, "validity-not-allowed")


@pytest.mark.parametrize("given, text", [
    ({"passphrase": ""}, "passphrase is empty"),
    ({"parent": ""}, "parent is empty"),
    ({"parent_passphrase": "open sesame"}, "parent-passphrase goes with parent"),
])
def test_a_missing_value_makes_no_other_kind_of_ca(given, text):
    with pytest.raises(Error, match=text):
        Ca.create("ca", subject="CN=Root", base_url="https://ca.example.com", **given)
    assert not Path("ca").exists()


def test_an_option_that_would_do_nothing_is_refused(ca, csrs, keys):
    with pytest.raises(Error, match="profile is empty"):
        ca.issue(*csrs, profile="")
    with pytest.raises(Error, match="tls-trust goes with ct-log"):
        ca.issue(*csrs, tls_trust=ca.certificate)
    with pytest.raises(Error, match="mirror goes with download-sidecars"):
        Verifier(ca.certificate, mirror="https://127.0.0.1")
    with pytest.raises(Error, match="single goes with pq_key"):
        create_request(keys[0], san="www.example.com", single=True)


def test_a_passphrase_protects_a_key(keys):
    sealed = keys[1].export("open sesame")
    assert Key.read(sealed, "open sesame").public_key == keys[1].public_key
    with pytest.raises(Error, match="passphrase"):
        Key.read(sealed)


@pytest.fixture
def tls(ca, csrs, keys):
    """The options that put a server on HTTPS. libcurl reaches it through the system's OpenSSL, and not ours."""
    Path("tls.pem").write_text(ca.issue(*csrs).certificate)
    Path("tls.key").write_text(keys[0].export())
    return "--tls-cert tls.pem --tls-key tls.key"


def test_a_sidecar_is_downloaded_over_https(csrs, serve, hybrid_pki):
    web = hybrid_pki.issue("127.0.0.1")
    Path("tls.pem").write_text(web.certificate)
    Path("tls.key").write_text(web.key)
    # Nothing listens at the certificate's own URL, so the mirror is asked.
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        ca = Ca.create("ca", subject="CN=Root", base_url=f"https://127.0.0.1:{unused.getsockname()[1]}",
                       signer_alg="ecdsa-p256")
        certificate = ca.issue(*csrs).certificate
        mirror = serve("serve --ca ca --tls-cert tls.pem --tls-key tls.key")
        assert Verifier(ca.certificate).verify(certificate).cause == "sidecar-unavailable"
        untrusting = Verifier(ca.certificate, download_sidecars=True, mirror=mirror).verify(certificate)
        assert "unable to get local issuer" in untrusting.checks[-1].detail
        # The system's OpenSSL may not know the second root's algorithm.
        roots = [hybrid_pki.root, TestPki(composite="mldsa44-ed25519-sha512").root]
        assert Verifier(ca.certificate, download_sidecars=True, mirror=mirror, tls_trust=roots).verify(certificate)
        no_crl = Verifier(ca.certificate, download_crls=True).verify(certificate, scope="classical")
        assert no_crl.cause == "crl-unavailable"


def test_a_proxy_over_https_needs_a_trusted_certificate(hybrid_pki, monkeypatch):
    class Refusing(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_error(403)

    web = hybrid_pki.issue("127.0.0.1")
    Path("proxy.pem").write_text(web.certificate + web.key)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("proxy.pem")
    with HTTPServer(("127.0.0.1", 0), Refusing) as proxy:
        proxy.socket = context.wrap_socket(proxy.socket, server_side=True)
        threading.Thread(target=proxy.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("http_proxy", f"https://127.0.0.1:{proxy.server_port}")
        monkeypatch.setenv("no_proxy", "localhost")
        with pytest.raises(Error, match="403"):
            submit("http://log.invalid", hybrid_pki.log_key, web.certificate, tls_trust=hybrid_pki.root)
        with pytest.raises(Error, match="unable to get local issuer"):
            submit("http://log.invalid", hybrid_pki.log_key, web.certificate)
        proxy.shutdown()


@pytest.mark.parametrize("suite", ["rfc6962", "sm"])
def test_scts_come_from_a_log_over_https(ca, csrs, hybridctl, serve, tls, suite):
    hybridctl(f"log init --dir log --roots ca/ca.pem --suite {suite}")
    url, log_key = serve(f"log serve --dir log {tls}"), Path("log/log.pub.pem").read_text()
    verifier = Verifier(ca.certificate, ct_log_key=log_key)
    logged = ca.issue(*csrs, form="embedded", ct_logs={url: log_key}, tls_trust=ca.certificate)
    assert verifier.verify(logged.certificate)

    chain = ca.issue(*csrs, form="embedded").certificate + ca.certificate
    assert verifier.verify(chain).cause == "too-few-scts"
    delivered = sct_list([submit(url, log_key, chain, tls_trust=ca.certificate)])
    assert verifier.verify(chain, sct_list=delivered)
    assert verify_scts(chain, ct_log_key=log_key, sct_list=delivered).scts[0]["origin"] == "tls"
