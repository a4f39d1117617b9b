"""Loading, arguments and errors."""

import gc
import os
import pickle
import re
import ssl
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest

import hybridpki
from hybridpki import Code, Error, Key, _library

SOURCE = Path(__file__).parents[2]
HEADER = re.sub(r"//.*", "", (SOURCE / "include/hybridpki.h").read_text())


def test_it_has_its_own_openssl_beside_pythons():
    assert ssl.create_default_context().get_ciphers()
    assert tuple(map(int, hybridpki.openssl_version().split(".")[:2])) >= (3, 5)
    assert hybridpki.inspect(Key.generate("ml-dsa-65").public_key)["algorithm"] == "ml-dsa-65"


def test_it_agrees_with_the_header_and_the_library():
    numbers = {name: int(value) for name, value in re.findall(r"HYBRIDPKI_(\w+) = (\d+)", HEADER)}
    assert numbers == {"OK": 0, **Code.__members__, **_library.Part.__members__}
    declared = dict(re.findall(r"\bhybridpki_(\w+)\(([^)]*)\);", HEADER))
    for name, (_, *arguments) in _library.PROTOTYPES.items():
        assert len(arguments) == (0 if declared[name] == "void" else declared[name].count(",") + 1), name
    assert f'\nversion = "{hybridpki.version()}"' in (SOURCE / "src/python/pyproject.toml").read_text()


def test_a_missing_library_is_named_on_first_use():
    program = "import hybridpki; print('imported'); hybridpki.TestPki()"
    run = subprocess.run([sys.executable, "-c", program], env={**os.environ, "HYBRIDPKI_LIBRARY": "/absent.so"},
                         capture_output=True, text=True)
    assert run.stdout == "imported\n"
    assert re.search("cannot load the library: /absent.so.*set HYBRIDPKI_LIBRARY", run.stderr)


@pytest.mark.parametrize("action, code, text", [
    (lambda: Key.generate("ecdsa-p256\0"), Code.INVALID_ARGUMENT, "zero byte"),
    (lambda: Key.read(b""), Code.MALFORMED, "empty"),
    (lambda: hybridpki.Verifier([]), Code.INVALID_ARGUMENT, "trust is required"),
    (lambda: hybridpki.Verifier("ca/ca.pem"), Code.MALFORMED, "trust: .*give the file's contents, not its name"),
    (lambda: hybridpki.TestPki(datetime(2030, 1, 1)), Code.INVALID_ARGUMENT, "time zone"),
    (lambda: hybridpki.TestPki().verify("?"), Code.MALFORMED, "certificate: "),
    (lambda: hybridpki.Tree().root(2**64), Code.INVALID_ARGUMENT, "64 bits"),
    (lambda: hybridpki.Ca.open("absent"), Code.IO, "absent"),
])
def test_bad_input_raises(action, code, text):
    with pytest.raises(Error, match=text) as raised:
        action()
    assert pickle.loads(pickle.dumps(raised.value)).code is code


def test_a_number_is_not_taken_for_bytes():
    with pytest.raises(TypeError):
        hybridpki.Tree().append(3)
    with pytest.raises(TypeError):
        hybridpki.Tree().extend("abc")


@pytest.mark.parametrize("name, value", [
    ("host", False),
    ("host", []),
    ("purpose", ()),
    ("crl", False),
    ("strict", ""),
])
def test_a_false_value_of_the_wrong_type_skips_no_check(name, value):
    pki = hybridpki.TestPki()
    with pytest.raises(TypeError, match=f"^{name} "):
        pki.verify(pki.issue().certificate, **{name: value})


@pytest.mark.parametrize("action, text", [
    (lambda pki: hybridpki.Verifier(Path("ca.pem")), "trust must be str or bytes, not PosixPath; give the file's"),
    (lambda pki: pki.verify(pki.issue()), "certificate must be .*, not TestSubject; .* such as .certificate"),
    (lambda pki: pki.verify(pki.root, at=datetime.now().date()), "at must be a datetime, not date"),
    (lambda pki: pki.verify(pki.root, min_scts=True), "min_scts must be an int, not bool"),
    (lambda pki: hybridpki.create_request(pki.issue().key), "key must be a Key, not str; Key.read"),
    (lambda pki: hybridpki.Ca("ca"), "use Ca.open"),
    (lambda pki: Key("ecdsa-p256"), "use Key.generate"),
])
def test_a_wrong_type_is_named_with_its_remedy(hybrid_pki, action, text):
    with pytest.raises(TypeError, match=text):
        action(hybrid_pki)


def test_an_empty_list_skips_no_check():
    pki = hybridpki.TestPki()
    with pytest.raises(Error, match="crl is an empty list"):
        hybridpki.Verifier(pki.root).verify(pki.issue().certificate, crl=iter([]))
    for name in ("ct_log_key", "ct_log_list"):
        with pytest.raises(Error, match=f"{name} is an empty list"):
            hybridpki.Verifier(pki.root, **{name: []})


def test_a_signer_lives_with_its_key_and_its_exceptions_come_through(keys):
    outside = Key.from_signer(keys[1].public_key, keys[1].sign)
    gc.collect()
    assert len(outside.sign(b"\0message")) == 3309
    with pytest.raises(ZeroDivisionError):
        Key.from_signer(keys[0].public_key, lambda message: 1 / 0).sign(b"")
    with pytest.raises(Error, match="over the limit of 65536"):
        Key.from_signer(keys[0].public_key, lambda message: bytes(70000)).sign(b"")


def test_the_manuals_python_runs():
    blocks = re.findall(r"```python\n(.*?)```", (SOURCE / "docs/c-and-python.md").read_text(), re.DOTALL)
    names = {}
    exec("\n".join(blocks), names)
    assert names["report"].ok
    names["test_an_expired_certificate_is_refused"](hybridpki.TestPki())
