"""A store whose S3 server, on loopback, goes away for a while; and what its requests cost."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from types import SimpleNamespace

import pytest

from gclean_dist.store import StoreError, location
from gclean_dist.store.journal import StoreJournal, prepare_journal
from gclean_dist.store.location import read_bytes, write_bytes
from gclean_dist.store.ownership import delete
from tests.cluster.servers import free_port

URL = "s3://lisa/run.zarr"
REQUESTS = {
    "read": lambda: read_bytes(URL, "old/c.0") == b"old",
    "write": lambda: write_bytes(URL, "new", b"new") or read_bytes(URL, "new") == b"new",
    "create": lambda: location.create_bytes(URL, "new", b"new") or read_bytes(URL, "new") == b"new",
    "create again": lambda: location.create_bytes(URL, "old/c.0", b"new") or REQUESTS["read"](),
    "names": lambda: location.names_in(URL) == ["old"],
    "keys": lambda: location.keys_in(URL, "old") == ["old/c.0"],
    "delete": lambda: location.delete_key(URL, "old/c.0") or not location.names_in(URL),
    "delete group": lambda: delete(URL, "old") or not location.names_in(URL),
}


@pytest.fixture(scope="module")
def endpoint():
    """A port and moto's application, for all tests: each new one costs seconds."""
    s3fs, moto = pytest.importorskip("s3fs"), pytest.importorskip("moto.server")
    s3fs.S3FileSystem.clear_instance_cache()  # an instance keeps the server that it began with
    yield free_port(), moto.DomainDispatcherApplication(moto.create_backend_app)
    s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def server(bucket, endpoint, monkeypatch):
    """A second way to the bucket, which can `stop` and `start`. It lists the `requests` it got.

    Its `gateway` is asked first with a request's method, and may give a status and a body instead.
    """
    from werkzeug.serving import make_server

    port, moto = endpoint
    requests, running = [], []

    def application(request, respond):
        requests.append(request["REQUEST_METHOD"])
        if not (refusal := control.gateway(request["REQUEST_METHOD"])):
            return moto(request, respond)
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        respond(f"{refusal[0]} Refused", [("Content-Length", str(len(refusal[1])))])
        return [refusal[1]]

    def start():
        running.append(one := make_server("127.0.0.1", port, application, threaded=True))
        threading.Thread(target=one.serve_forever, args=[0.01], daemon=True).start()

    def stop():
        while running:
            running[-1].shutdown()
            running.pop().server_close()

    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")  # botocore's own tries last some seconds
    monkeypatch.setattr(location, "RETRY", 0.02)
    monkeypatch.setattr(location, "_deadlines", {})
    bucket.objects.delete()  # moto keeps them from test to test
    control = SimpleNamespace(start=start, stop=stop, requests=requests, gateway=lambda _: None)
    start()
    yield control
    stop()
    bucket.objects.delete()


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_outlasts_an_outage(server, name):
    write_bytes(URL, "old/c.0", b"old")
    server.stop()
    (back := threading.Timer(0.3, server.start)).start()
    try:
        assert REQUESTS[name]()
    finally:
        back.join()


def s3_error(code):
    return f"<Error><Code>{code}</Code><Message>scripted</Message></Error>".encode()


def refusing(refusal, turns):
    """A gateway that gives the `refusal` to the requests of these numbers, counted from zero."""
    numbers = count()
    return lambda _: refusal if next(numbers) in turns else None


@pytest.mark.slow
@pytest.mark.parametrize("name", REQUESTS)
def test_each_step_of_a_request_outlasts_a_bad_gateway(server, name):
    for turn in count():
        server.gateway = lambda _: None
        location.delete_key(URL, "new")
        write_bytes(URL, "old/c.0", b"old")
        server.requests.clear()
        server.gateway = refusing((502, b"<html><body>Bad Gateway</body></html>"), {turn, turn + 1})
        assert REQUESTS[name](), f"request {turn} was refused"
        if len(server.requests) <= turn:
            break


@pytest.mark.slow
@pytest.mark.parametrize(
    "refusal",
    [
        (500, s3_error("InternalError")),
        (503, s3_error("ServiceUnavailable")),
        (503, b"no healthy upstream"),
        (504, b""),
        (522, b"<!DOCTYPE html><html><p>Connection timed out</html>"),
        (429, s3_error("TooManyRequests")),
        (400, s3_error("RequestTimeout")),
    ],
)
def test_a_busy_server_is_waited_for_from_the_first_request_on(server, refusal):
    server.gateway = refusing(refusal, range(7))  # more than s3fs tries by itself
    assert REQUESTS["write"]()


def test_writes_that_keep_failing_end_though_reads_succeed(server, monkeypatch):
    monkeypatch.setattr(location, "OUTAGE", 0.3)
    server.gateway = lambda method: (503, b"") if method == "PUT" else None
    start = time.monotonic()
    with ThreadPoolExecutor(1) as pool:
        claim = pool.submit(location.create_bytes, URL, "new", b"new")
        while not claim.done() and time.monotonic() < start + 10:
            read_bytes(URL, "new")
    assert 0.3 <= time.monotonic() - start < 10
    assert isinstance(claim.exception(), StoreError)


@pytest.mark.parametrize("refusal", [(403, "AccessDenied"), (501, "NotImplemented")])
def test_what_will_never_succeed_is_asked_once(server, refusal):
    server.gateway = lambda _: (refusal[0], s3_error(refusal[1]))
    with pytest.raises(StoreError, match="scripted"):
        write_bytes(URL, "new", b"new")
    assert server.requests == ["PUT"]


def test_a_lasting_outage_is_waited_for_once(server, monkeypatch):
    monkeypatch.setattr(location, "OUTAGE", 0.3)
    write_bytes(URL, "old/c.0", b"old")
    server.stop()
    with pytest.raises(StoreError, match="cannot be read or written"):
        read_bytes(URL, "old/c.0")
    monkeypatch.setattr(location, "RETRY", 30)
    start = time.monotonic()
    for request in REQUESTS.values():
        with pytest.raises(StoreError, match="cannot be read or written"):
            request()
    assert time.monotonic() - start < 30


def test_a_server_that_never_answered_is_not_waited_for(server):
    server.stop()
    start = time.monotonic()
    with pytest.raises(StoreError, match="cannot be read or written"):
        read_bytes(URL, "old/c.0")
    assert time.monotonic() - start < location.OUTAGE / 2


def test_a_refusal_is_not_tried_again(server):
    assert read_bytes("s3://absent/run.zarr", "old/c.0") is None
    start = time.monotonic()
    with pytest.raises(StoreError, match="bucket does not exist"):
        write_bytes("s3://absent/run.zarr", "new", b"new")
    assert time.monotonic() - start < location.OUTAGE / 2


def test_a_file_or_its_absence_takes_one_request(server):
    prepare_journal(URL)
    server.requests.clear()
    assert read_bytes(URL, "journal/zarr.json")
    assert read_bytes(URL, "absent") is None
    assert StoreJournal(URL, "").entry(("pass0", 0)) is None
    assert server.requests == ["GET"] * 3
