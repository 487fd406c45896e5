"""A company's proxy cannot reach this machine's loopback, and Prefect's clients would ask it.

They can be told otherwise only through `no_proxy`. But Python ignores the system's proxy on Windows and macOS once
any such variable is set, so that proxy is copied into variables too, and all are put back afterwards.
"""

import os
import threading
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

_LOOPBACK = "127.0.0.1"
_lock = threading.Lock()
_before: dict[str, str | None] = {}
_users = 0


def sparing_loopback() -> dict[str, str]:
    """The variables that leave loopback out, and everything else as it is."""
    proxies = dict(urllib.request.getproxies())
    spared = proxies.pop("no", "").split(",")
    if not proxies or "*" in spared or _LOOPBACK in spared:
        return {}
    # The system's exceptions are patterns that a variable cannot hold. Only the store's server needs its own.
    store = urlsplit(os.environ.get("AWS_ENDPOINT_URL", "")).hostname
    spared += [store] if store and urllib.request.proxy_bypass(store) else []
    variables = {f"{scheme}_proxy": url for scheme, url in proxies.items()}
    return variables | {"no_proxy": ",".join(filter(None, (*spared, _LOOPBACK)))}


@contextmanager
def loopback_spared() -> Iterator[None]:
    """Until the last of any sweeps that overlap has ended."""
    global _users
    with _lock:
        for name, value in sparing_loopback().items():
            _before.setdefault(name, os.environ.get(name))
            os.environ[name] = value
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            while _before and not _users:
                name, earlier = _before.popitem()
                if earlier is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = earlier
