"""output=s3://… against a moto server on loopback, with dummy keys."""

import json
import os
import subprocess
import sys

import boto3
import pytest
from helpers import (
    assert_undisturbed,
    cli,
    command,
    free_port,
    gated,
    is_listening,
    open_gate,
    started,
    wait_for,
)

pytestmark = pytest.mark.system

KEY, SECRET = "dummy-access-key", "dummy-secret-key"


@pytest.fixture
def s3(tmp_path, monkeypatch):
    port = free_port()
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    with started([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port], tmp_path / "moto.log"):
        wait_for(lambda: is_listening(port), "moto")
        client = boto3.Session().client("s3")
        client.create_bucket(Bucket="results")
        yield client


def objects(s3, prefix=""):
    keys = [entry["Key"] for entry in s3.list_objects_v2(Bucket="results", Prefix=prefix).get("Contents", [])]
    return {key: s3.get_object(Bucket="results", Key=key)["Body"].read() for key in keys}


def test_a_killed_run_resumes_and_leaks_no_credentials(s3, tmp_path):
    url, log = "s3://results/runs/a.zarr", tmp_path / "log"
    arguments = [*gated(tmp_path), "cluster=serial", f"output={url}"]
    with started(command(*arguments), log):
        root = "runs/a.zarr/zarr.json"
        wait_for(
            lambda: (
                root in objects(s3, root)
                and json.loads(objects(s3, root)[root])["attributes"]["generation"] > 1
            ),
            "a save",
        )
        second = cli(*arguments)
        assert (second.returncode, "Another run is writing" in second.stderr) == (1, True)
    open_gate(tmp_path)
    result = cli(*arguments, "figures=true")
    assert result.returncode == 0, result.stderr
    assert "Resuming" in result.stderr

    files = objects(s3)
    assert {"runs/a_report/results.csv", "runs/a_report/der.png"} <= files.keys()
    everything = b"".join(files.values()) + (log.read_text("utf-8") + result.stdout + result.stderr).encode()
    assert KEY.encode() not in everything
    assert SECRET.encode() not in everything
    code = f"import xarray; print(int(xarray.open_zarr({url!r}).n_trials))"
    assert subprocess.check_output([sys.executable, "-c", code], encoding="utf-8") == "6000\n"
    assert_undisturbed(url, tmp_path)


def test_refusals(s3):
    s3.put_object(Bucket="results", Key="theirs/data.bin", Body=b"data")
    for url, message in [
        ("s3://results/theirs", "not a store"),
        ("s3://missing/a.zarr", "Cannot"),
        (f"s3://{KEY}:{SECRET}@results/a.zarr", "no credentials"),
    ]:
        result = cli("trials=1", "cluster=serial", f"output={url}")
        assert (result.returncode, "Traceback" in result.stderr, SECRET in result.stderr) == (1, False, False)
        assert message in result.stderr
    assert objects(s3) == {"theirs/data.bin": b"data"}
