"""The chart, running on loopback with Debian's PostgreSQL and a moto server for S3.

It runs with helm/ci/secured-values.yaml. With BSMSWEEP_TEST_VALUES=defaults, it runs on a folder and without secrets.
"""

import os
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.flows.serving.helm import render
from tests.flows.serving.pods import LOOPBACK, PATH, Release, new_certificate
from tests.s3_server import s3_server


@pytest.fixture(scope="module")
def release():
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, PREFECT_UI_URL, temporary_settings

    from bsmsweep.engine.kernel.compiler import cache_folder
    from bsmsweep.simulation.batch import warm_up

    if not shutil.which("initdb", path=PATH):
        pytest.skip("needs PostgreSQL's programs, as Debian's postgresql package installs them")
    values = os.environ.get("BSMSWEEP_TEST_VALUES", "secured")
    secrets = {
        "s3-keys": {"AWS_ACCESS_KEY_ID": "dummy-key-51d7e", "AWS_SECRET_ACCESS_KEY": "dummy-secret-9b2a4"},
        "prefect-auth": {"auth-string": "team:dummy-password-3c8f1"},
        "dask-tls": new_certificate(),
    }
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        for name in ("NO_PROXY", "no_proxy"):
            patch.setenv(name, LOOPBACK)
        settings = []
        if values == "secured":
            endpoint, _ = stack.enter_context(s3_server(secrets["s3-keys"]))
            settings = [f"results.s3.endpoint={endpoint}"]
        # Not under pytest's folder, which PostgreSQL's user may not enter.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bsmsweep-release-")))
        folder.chmod(0o711)
        manifests = render(values, *settings)
        warm_up()
        running = Release(manifests, folder, secrets, cache_folder([]).parent)
        stack.callback(running.stop)
        running.start()
        runner = running.pods["runner"].environment()
        running.is_secured, running.url = values == "secured", runner["PREFECT_API_URL"].removesuffix("/api")
        client = {PREFECT_API_URL: f"{running.url}/api", PREFECT_UI_URL: running.url}
        client |= {PREFECT_API_AUTH_STRING: runner["PREFECT_API_AUTH_STRING"]} if running.is_secured else {}
        with temporary_settings(client):
            yield running
            # Flows that ran in this process send these in the background, and would retry when Python exits.
            APILogWorker.drain_all()
            EventsWorker.drain_all()
