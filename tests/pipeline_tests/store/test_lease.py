"""Rivals for a lease, on disk and on a loopback S3 that misbehaves on demand."""

import contextlib
import json
import os
import threading
import time

import pytest
from helpers import free_port, run, wait_for

from pipeline import StoreError
from pipeline.store import lock
from pipeline.store.files import Folder

STALE = json.dumps({"id": "gone", "machine": "elsewhere", "pid": 1, "time": 0}).encode()
WITHOUT_IF_MATCH = {"no If-Match": (501, "NotImplemented"), "other tags": (412, "PreconditionFailed")}
on_s3 = pytest.mark.system


@pytest.fixture(autouse=True)
def short_lease(monkeypatch):
    monkeypatch.setattr(lock, "_flock", lambda *_: None)  # as between nodes
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.1)
    monkeypatch.setattr(lock, "EXPIRY_SECONDS", 0.3)


class Service:
    """moto. `intercept` may answer a PUT in its place, with a status and a code; `serve` carries it out."""

    def __init__(self):
        from moto.server import DomainDispatcherApplication, create_backend_app

        self.moto = DomainDispatcherApplication(create_backend_app)
        self.intercept = lambda request, serve: None

    def __call__(self, environ, start):
        def serve():
            b"".join(self.moto(environ, lambda *_: None))

        if environ["REQUEST_METHOD"] == "PUT" and (answer := self.intercept(environ, serve)):
            start(f"{answer[0]} Refused", [("Content-Type", "application/xml"), ("Connection", "close")])
            return [f"<Error><Code>{answer[1]}</Code><Message>no</Message></Error>".encode()]
        return self.moto(environ, start)


@pytest.fixture
def service(monkeypatch):
    import s3fs
    from werkzeug.serving import make_server

    port, service = free_port(), Service()
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "dummy-access-key",
        "AWS_SECRET_ACCESS_KEY": "dummy-secret-key",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    server = make_server("127.0.0.1", port, service, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    s3fs.S3FileSystem.clear_instance_cache()
    s3fs.S3FileSystem().call_s3("create_bucket", Bucket=f"results-{port}")
    service.url = f"s3://results-{port}/a.zarr"
    yield service
    s3fs.S3FileSystem.clear_instance_cache()
    server.shutdown()


@pytest.fixture(params=["disk", pytest.param("s3", marks=on_s3)])
def place(request, store):
    return store if request.param == "disk" else request.getfixturevalue("service").url


def test_of_two_runs_that_found_a_lease_stale_only_one_gets_it(place, monkeypatch):
    Folder(place).create(lock.LEASE, STALE)
    outlive, held = lock._Lease._outlive, []
    with contextlib.ExitStack() as stack:

        def overtaken(lease, found):
            outlive(lease, found)
            monkeypatch.setattr(lock._Lease, "_outlive", outlive)
            held.append(stack.enter_context(lock.exclusive(Folder(place))))

        monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 1)
        monkeypatch.setattr(lock._Lease, "_outlive", overtaken)
        with pytest.raises(StoreError, match="Another run is writing"), lock.exclusive(Folder(place)):
            pass
        held[0]()
    assert Folder(place).read(lock.LEASE) is None


def test_a_stalled_renewal_does_not_take_the_lease_back(place, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 1e3)
    rival, content = Folder(place), lock._Lease._content

    def stalled(lease):
        assert rival.take_over(lock.LEASE, rival.read(lock.LEASE), b"a successor")
        return content(lease)

    with lock.exclusive(Folder(place)) as confirm:
        monkeypatch.setattr(lock._Lease, "_content", stalled)
        with pytest.raises(StoreError, match="took over"):
            confirm()
    assert rival.read(lock.LEASE) == b"a successor"


def test_a_full_disk_leaves_no_lease(store):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        with pytest.raises(StoreError, match="disk or quota is full"), lock.exclusive(Folder(store)):
            pass
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not (store / lock.LEASE).exists()


def test_an_empty_lease_is_not_waited_out(store, monkeypatch):
    monkeypatch.setattr(lock, "EXPIRY_SECONDS", 1e6)
    Folder(store).create(lock.LEASE, b"")
    with lock.exclusive(Folder(store)):
        assert json.loads((store / lock.LEASE).read_bytes())["pid"] == os.getpid()


@on_s3
def test_a_renewal_that_is_overtaken_on_its_way_is_refused_by_the_service(service, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 1e3)
    folder = Folder(service.url)

    def overtake(request, serve):
        service.intercept = lambda *_: None
        Folder(service.url).write({lock.LEASE: b"a successor"})

    with lock.exclusive(folder) as confirm:
        service.intercept = overtake
        with pytest.raises(StoreError, match="took over"):
            confirm()
    assert folder.read(lock.LEASE) == b"a successor"


@on_s3
@pytest.mark.parametrize("fault", ["conflict", "lost answer", *WITHOUT_IF_MATCH])
def test_a_lease_is_taken_and_renewed_through_a_services_faults(service, fault, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 1e3)
    conditional = []

    def intercept(request, serve):
        if fault in WITHOUT_IF_MATCH:
            return WITHOUT_IF_MATCH[fault] if "HTTP_IF_MATCH" in request else None
        conditional.append("HTTP_IF_MATCH" in request or "HTTP_IF_NONE_MATCH" in request)
        if len(conditional) % 2 == 0:
            return None
        if fault == "conflict":
            return 409, "ConditionalRequestConflict"
        serve()
        return 500, "InternalError"

    service.intercept, folder = intercept, Folder(service.url)
    with lock.exclusive(folder) as confirm:
        before = folder.read(lock.LEASE)
        confirm()
        assert folder.read(lock.LEASE) not in (before, None)
    assert conditional == ([] if fault in WITHOUT_IF_MATCH else [True] * 4)


@on_s3
def test_a_refusal_is_understood_without_amazons_wording(service):
    service.intercept = lambda *_: (412, "PreconditionFailed")
    with pytest.raises(StoreError, match="Another run is writing"), lock.exclusive(Folder(service.url)):
        pass


@on_s3
def test_the_manuals_setting_helps_where_a_service_rejects_checksums(service, monkeypatch):
    import s3fs

    def intercept(request, serve):
        return (400, "InvalidArgument") if any("CHECKSUM" in name for name in request) else None

    service.intercept = intercept
    with pytest.raises(StoreError, match="Cannot lock"):
        run(service.url, trials=2, csv=False)
    monkeypatch.setenv("AWS_REQUEST_CHECKSUM_CALCULATION", "when_required")
    monkeypatch.setattr(lock, "EXPIRY_SECONDS", 20)  # Uploads need a lease that outlasts them.
    s3fs.S3FileSystem.clear_instance_cache()
    assert run(service.url, trials=2, csv=False)["n_trials"] == 2


@on_s3
@pytest.mark.parametrize("taken_over", [True, False])
def test_an_upload_is_not_retried_beyond_the_lease(service, monkeypatch, taken_over):
    """The service turns this run away for longer than its lease lasts. A rival may step in meanwhile."""
    monkeypatch.setattr(lock, "EXPIRY_SECONDS", 4)
    folder, rival, outage = Folder(service.url), Folder(service.url), threading.Event()

    def intercept(request, serve):
        if outage.is_set() and request["CONTENT_LENGTH"] != str(len(b"a successor")):
            return 503, "SlowDown"

    def end_outage():
        wait_for(lambda: not folder.lease.is_fresh, "the lease to lapse")
        time.sleep(1)
        if taken_over:
            rival.write({lock.LEASE: b"a successor", "data": b"a successor"})
        outage.clear()

    service.intercept = intercept
    with lock.exclusive(folder):
        outage.set()
        threading.Thread(target=end_outage).start()
        with pytest.raises(StoreError, match="took over") if taken_over else contextlib.nullcontext():
            folder.write({"data": b"ours"})
    assert folder.read("data") == (b"a successor" if taken_over else b"ours")
