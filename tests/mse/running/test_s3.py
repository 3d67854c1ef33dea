"""A store on S3, against a server of our own on loopback."""

import json

import boto3
import fsspec
import pytest
from moto.server import ThreadedMotoServer

import mse
from tests.mse.running import pond
from tests.mse.running.processes import ending
from tests.mse.running.watching import forget_begun, replicates_begun

STORE = "s3://bucket/run/results.zarr"


@pytest.fixture
def environment(tmp_path, monkeypatch):
    """It points every S3 client at the local server, and at nothing else."""
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    variables = {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(tmp_path / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
        "no_proxy": "127.0.0.1",
    }
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint})
    monkeypatch.delenv("AWS_PROFILE", raising=False)
    yield variables
    server.stop()


def test_a_store_on_s3_is_made_mended_extended_and_read(
    environment, processes, quick_command, undisturbed, tmp_path
):
    s3 = boto3.session.Session().client("s3", endpoint_url=environment["AWS_ENDPOINT_URL"])
    s3.create_bucket(Bucket="bucket")
    pond.run(tmp_path, store=STORE, replicates=6)
    s3.put_object(Bucket="bucket", Key="run/results.zarr/ssb/c.0.0.1.0.0", Body=b"cut")
    forget_begun(tmp_path)
    status, output = ending(processes.client(store=STORE, workers=1))
    assert status == 0
    assert output.startswith("1 of the stored batches had a damaged")
    assert replicates_begun(tmp_path) == [2, 3, *range(6, 12)]
    keys = [each["Key"] for each in s3.list_objects_v2(Bucket="bucket")["Contents"]]
    files = {
        key.removeprefix("run/results.zarr/"): s3.get_object(Bucket="bucket", Key=key)[
            "Body"
        ].read()
        for key in keys
    }
    assert files == undisturbed
    output = quick_command("status", "s3://bucket/run", "--json").stdout
    assert json.loads(output)["done"] == 12
    s3.delete_object(Bucket="bucket", Key="run/results.zarr/ssb/c.0.0.0.0.0")
    s3.put_object(Bucket="bucket", Key="run/results.zarr/tac/c.0.0.1.0", Body=b"cut short")
    assert mse.Results(STORE).progress()[["done", "damaged"]].values.tolist() == [[8, 4]]
