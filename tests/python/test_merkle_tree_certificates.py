"""A relying party of the tool's Merkle Tree CA, with its service as the log."""

import json
from pathlib import Path

import pytest

from hybridpki import Error, Verifier


def test_both_kinds_verify_under_a_policy(ca, hybridctl, serve):
    hybridctl("mtc init --ca ca --id 32473.1")
    hybridctl("request --subject CN=www.example.com --san www.example.com --key-alg ml-dsa-44 --out www")
    hybridctl("issue --ca ca --mtc --csr www.csr --out www")
    hybridctl("mtc publish --ca ca")
    log = f"--trust ca/ca.mtc.pem --tls-trust ca/ca.pem --url {serve('serve --ca ca --tls-name 127.0.0.1')}/mtc/32473.1"
    hybridctl(f"mtc landmarks {log} --out landmarks.json")
    hybridctl(f"mtc convert www.pem {log} --out small.pem")
    hybridctl("witness init --dir other --id 32473.2")
    landmarks = Path("landmarks.json").read_text()
    subtree = "32473.1:1:{start}-{end}:{hash}".format(**json.loads(landmarks)["subtrees"][0])

    def verdict(file, **policy):
        verifier = Verifier(Path("ca/ca.mtc.pem").read_text(), **policy)
        report = verifier.verify(Path(file).read_text(), host="www.example.com", scope="post-quantum")
        return report.protection or report.cause

    assert verdict("www.pem") == "post-quantum"
    assert verdict("www.pem", cosigner=[Path("other/witness.vkey").read_text()], quorum=1) == "mtc-no-quorum"
    assert verdict("small.pem") == "mtc-unknown-landmark"
    assert verdict("small.pem", landmarks=[landmarks]) == "post-quantum"
    assert verdict("small.pem", trusted_subtree=[subtree]) == "post-quantum"
    assert verdict("small.pem", landmarks=landmarks, revoked_range=["32473.1:1:0-"]) == "mtc-revoked-range"
    with pytest.raises(Error, match="cosigner is an empty list"):
        verdict("www.pem", cosigner=[])
