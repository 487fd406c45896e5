"""A moto server on loopback, as the only S3 that the environment knows."""

import logging
import os
from contextlib import contextmanager

import pytest

LOOPBACK = "127.0.0.1"


@contextmanager
def s3_server(keys):
    """Yields its address and a file system for it. It starts with one empty bucket, `plant`."""
    from moto.moto_api._internal.models import moto_api_backend
    from moto.server import ThreadedMotoServer
    from s3fs import S3FileSystem

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    moto_api_backend.reset()  # buckets belong to the process, and outlive a server
    server = ThreadedMotoServer(LOOPBACK, 0, verbose=False)
    server.start()
    endpoint = f"http://{LOOPBACK}:{server.get_host_and_port()[1]}"
    environment = {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": LOOPBACK,
        "no_proxy": LOOPBACK,
    }
    try:
        with pytest.MonkeyPatch.context() as patch:
            for name in [name for name in os.environ if name.startswith("AWS_")]:
                patch.delenv(name)
            for name, value in (environment | keys).items():
                patch.setenv(name, value)
            S3FileSystem.clear_instance_cache()  # one made earlier would call an earlier server
            system = S3FileSystem(skip_instance_cache=True, use_listings_cache=False)
            system.mkdir("plant")
            yield endpoint, system
    finally:
        server.stop()
