"""The fetchers, against a server on 127.0.0.1 and never the real address."""

import dataclasses
import gzip
import hashlib
import socket
import struct
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

from tests.shared import read_data, shared_path
from vlstar import datasets
from vlstar.datasets import download, fetch_realized, fetch_techprices, starvars

VALUES = np.array([[1.5, 10.0], [2.5, 20.0], [3.5, 30.0]])


def r_file(name, r_class, index):
    """Serialize VALUES as a zoo or xts matrix, in R's XDR format."""

    def integers(*numbers):
        return struct.pack(f">{len(numbers)}i", *numbers)

    def text(word):
        return integers(0x40009, len(word)) + word.encode()

    def strings(*words):
        return integers(16, len(words)) + b"".join(map(text, words))

    def reals(numbers, flags=0):
        return integers(14 | flags, len(numbers)) + np.array(numbers, ">f8").tobytes()

    def pairlist(items):
        tagged = (integers(0x402, 1) + text(key) + item for key, item in items.items())
        return b"".join(tagged) + integers(254)

    attributes = {
        "dim": integers(13, 2, *VALUES.shape),
        "dimnames": integers(19, 2, 254) + strings("A", "B"),
        "index": reals(index),
        "class": strings(*r_class),
    }
    matrix = reals(VALUES.ravel("F"), flags=0x300) + pairlist(attributes)
    header = b"RDX2\nX\n" + integers(2, 0x40202, 0x20300)
    return gzip.compress(header + pairlist({name: matrix}))


PRICES = r_file("techprices", ["xts", "zoo"], [86400, 2 * 86400, 5 * 86400])


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requested.append(self.path)
        content = self.server.files.get(self.path)
        self.send_response(404 if content is None else 200)
        self.end_headers()
        self.wfile.write(content or b"")

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Stand in for the real address in every test, with an empty cache."""
    pytest.importorskip("pooch")
    pytest.importorskip("rdata")
    with HTTPServer(("127.0.0.1", 0), Handler) as local:
        local.files, local.requested = {}, []
        monkeypatch.setattr(
            download, "BASE_URL", f"http://127.0.0.1:{local.server_port}/"
        )
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("VLSTAR_DATA", str(tmp_path / "cache"))
        thread = threading.Thread(target=local.serve_forever, args=(0.005,))
        thread.start()
        yield local
        local.shutdown()
        thread.join()


@pytest.fixture
def published(server, monkeypatch):
    """Serve the small file, and pin its checksum."""
    server.files["/techprices.RData"] = PRICES
    checksum = hashlib.sha256(PRICES).hexdigest()
    source = dataclasses.replace(starvars.TECHPRICES, sha256=checksum)
    monkeypatch.setattr(starvars, "TECHPRICES", source)


@pytest.mark.parametrize("name", ["Realized", "techprices", "Sample5minutes"])
def test_the_real_files_pass_their_checksums_and_match_their_csv(server, name):
    server.files[f"/{name}.RData"] = shared_path(f"data/{name}.RData").read_bytes()
    data = getattr(datasets, f"fetch_{name.lower()}")()
    expected = read_data(name.lower(), parse_dates=True)
    assert list(data.columns) == list(expected.columns)
    assert list(data.index) == list(expected.index)
    np.testing.assert_allclose(data, expected, rtol=1e-12)


@pytest.mark.usefixtures("published")
def test_one_download_fills_the_cache(server, tmp_path):
    for _ in range(2):
        data = fetch_techprices()
        np.testing.assert_array_equal(data[["A", "B"]], VALUES)
        assert data.index.day.tolist() == [2, 3, 6]
    assert server.requested == ["/techprices.RData"]
    assert (tmp_path / "cache" / "techprices.RData").read_bytes() == PRICES


@pytest.mark.usefixtures("published")
def test_a_damaged_cache_is_replaced(server, tmp_path):
    fetch_techprices()
    (tmp_path / "cache" / "techprices.RData").write_bytes(PRICES[:20])
    np.testing.assert_array_equal(fetch_techprices(), VALUES)
    assert len(server.requested) == 2


def test_a_wrong_checksum_is_refused_and_not_cached(server, tmp_path):
    server.files["/techprices.RData"] = PRICES
    with pytest.raises(ValueError, match="SHA-256 checksum fe384f.*pass path="):
        fetch_techprices()
    assert not list((tmp_path / "cache").iterdir())


def test_a_file_that_is_gone():
    with pytest.raises(ConnectionError, match="RData.*HTTP 404 Not Found.*path="):
        fetch_techprices()


def test_no_network(monkeypatch):
    with socket.socket() as deaf:  # bound, so that it is ours, but not listening
        deaf.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{deaf.getsockname()[1]}/"
        monkeypatch.setattr(download, "BASE_URL", address)
        with pytest.raises(ConnectionError, match="Check the network.*pass path="):
            fetch_techprices()


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    with pytest.raises(OSError, match="Set the environment variable VLSTAR_DATA"):
        fetch_techprices()


@pytest.mark.parametrize("package", ["pooch", "rdata"])
def test_a_missing_extra(server, monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=rf'{package}.*pip install "vlstar\[data\]"'):
        fetch_techprices()
    assert server.requested == []


def test_a_local_copy_is_read_without_a_download(server, tmp_path):
    file = tmp_path / "Realized.RData"
    file.write_bytes(r_file("Realized", ["zoo"], [0, 31, 59]))
    for path in (file, str(file), tmp_path):
        data = fetch_realized(path=path)
        np.testing.assert_array_equal(data, VALUES)
        assert list(data.index) == list(pd.date_range("1970", periods=3, freq="MS"))
        assert data.index.freqstr == "MS"
    assert server.requested == []


def test_a_local_copy_that_is_absent(tmp_path):
    with pytest.raises(FileNotFoundError, match="no file.*Realized.RData"):
        fetch_realized(tmp_path)


@pytest.mark.parametrize(
    "content",
    [b"", b"date,SP\n1990-08-01,9.6\n", PRICES[:40], PRICES],
    ids=["empty", "csv", "cut short", "another data set"],
)
def test_a_local_copy_of_something_else(tmp_path, content):
    (tmp_path / "Realized.RData").write_bytes(content)
    with pytest.raises(ValueError, match="does not hold the R data set 'Realized'"):
        fetch_realized(tmp_path)
