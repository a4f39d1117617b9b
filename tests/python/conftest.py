import ctypes
import ctypes.util
import subprocess

import pytest

import hybridpki

# As in nginx, the system's OpenSSL is loaded before ours, and its symbols are open to every library that follows.
ctypes.CDLL(ctypes.util.find_library("ssl"), ctypes.RTLD_GLOBAL)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def hybridctl():
    """Runs a command of the tool, which must succeed."""
    return lambda words: subprocess.run(["hybridctl", *words.split()], check=True, capture_output=True).stdout


@pytest.fixture
def serve():
    """Starts a server of the tool's, and gives its URL."""
    servers = []

    def start(words):
        command = ["hybridctl", *words.split(), "--listen", "127.0.0.1:0"]
        servers.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        return next(line for line in servers[-1].stdout if line.startswith("listening on")).split()[-1]

    yield start
    for server in servers:
        server.terminate()
        server.communicate()


@pytest.fixture
def ca(own_folder):
    return hybridpki.Ca.create("ca", subject="CN=Root", base_url="https://ca.example.com", signer_alg="ecdsa-p256")


@pytest.fixture(scope="session")
def keys():
    return [hybridpki.Key.generate(algorithm) for algorithm in ("ecdsa-p256", "ml-dsa-65", "ml-kem-768")]


@pytest.fixture(scope="session")
def csrs(keys):
    request = hybridpki.create_request(*keys, subject="CN=www.example.com", san=["www.example.com", "127.0.0.1"])
    return request.csr, request.pq_csr
