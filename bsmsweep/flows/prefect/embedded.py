"""A Prefect server on loopback, for users who have none.

Prefect's own temporary server outlives a killed parent, gets the parent's Ctrl-C, races with others over a new
database, and blocks while it starts. This one is a child that ends when its standard input closes.
"""

import atexit
import gc
import os
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

_SETTINGS = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
}
_ROUTERS = ("/flows", "/flow_runs", "/artifacts", "/logs", "/events", "/admin", "/csrf-token", "")


class Server:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            env=_SETTINGS | dict(os.environ) | {"no_proxy": "127.0.0.1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same, on Windows
        )
        self._url = ""
        atexit.register(self._stop)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def url(self) -> str:
        """The API's address, once it answers."""
        assert self._process.stdout is not None
        self._url = self._url or self._process.stdout.readline().decode().strip()
        if not self._url:
            self._log.seek(0)
            cause = "".join(self._log.read().decode(errors="replace").strip().splitlines()[-1:])
            raise ConnectionError(
                f"The embedded Prefect server did not start: {cause}\n"
                "Set PREFECT_HOME to a new folder, or run without Prefect: --direct."
            )
        return self._url

    def _stop(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(3)


_started = cache(lambda home: Server())


def server() -> Server:
    """This process's server, which may still be starting. Later sweeps reuse it."""
    home = os.environ.get("PREFECT_HOME")
    if not _started(home).is_alive:
        _started.cache_clear()
    return _started(home)


def start_early() -> None:
    """Start the server before Prefect's slow import, if nothing suggests that the user has one."""
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    settings = (home / "profiles.toml", Path("prefect.toml"), Path(".env"))
    is_set = any(name in os.environ for name in ("PREFECT_API_URL", "PREFECT_PROFILES_PATH"))
    if not is_set and "prefect" not in sys.modules and not any(path.exists() for path in settings):
        server()


def _remember_settings(settings: Any) -> None:
    """Prefect writes its settings out eight times as it starts, which is slow. In this process they never change."""
    write_out, known = settings.to_environment_variables, {}

    def remembered(self: Any, *arguments: Any, **options: Any) -> dict[str, str]:
        if (key := (id(self), arguments, *options.items())) not in known:
            known[key] = self, write_out(self, *arguments, **options)
        return dict(known[key][1])

    settings.to_environment_variables = remembered
    settings.hash_key = lambda self: str(hash((*remembered(self, include_aliases=True).items(),)))


def _ours_first(api: Any) -> None:
    """FastAPI builds each router that a request passes on its way, and a sweep needs few of them."""
    api.API_ROUTERS = tuple(sorted(api.API_ROUTERS, key=lambda router: router.prefix not in _ROUTERS))


async def _migrate_quickly() -> None:
    """Prefect's own migrations of a new database, without handing each of their 34,000 calls to a thread and back.

    The server's start runs them in any case, and so finishes or reports whatever fails here.
    """

    async def at_once(_: Any, call: Any, *arguments: Any, **options: Any) -> Any:
        return call(*arguments, **options)

    with suppress(Exception):
        from aiosqlite import Connection
        from prefect.server.database import provide_database_interface
        from prefect.settings import get_current_settings

        settings, by_thread = get_current_settings(), Connection._execute
        if settings.server.database.migrate_on_start and not (settings.home / "prefect.db").exists():
            Connection._execute = at_once  # type: ignore[method-assign, assignment]
            try:
                await provide_database_interface().create_db()
            finally:
                Connection._execute = by_thread  # type: ignore[method-assign]


def _serve() -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    announcement, sys.stdout = sys.stdout, sys.stderr
    running: list[Any] = []

    def end_with_parent() -> None:
        os.read(0, 1)
        if running:
            running[0].should_exit = True
            threading.Event().wait(2.5)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()

    gc.disable()  # until it has started: collecting would take a good part of that time
    import uvicorn
    from prefect.settings import get_current_settings

    with suppress(AttributeError):
        _remember_settings(type(get_current_settings()))
    api = import_module("prefect.server.api.server")
    with suppress(AttributeError):
        _ours_first(api)

    class Announcing(uvicorn.Server):
        async def startup(self, sockets: Any = None) -> None:
            home = get_current_settings().home
            home.mkdir(parents=True, exist_ok=True)
            with open(home / "bsmsweep.lock", "ab") as lock:  # one at a time makes or migrates the database
                with suppress(ImportError, OSError):
                    import fcntl

                    fcntl.flock(lock, fcntl.LOCK_EX)
                await _migrate_quickly()
                await super().startup(sockets)
            if self.started:
                gc.freeze()
                gc.enable()
                running.append(self)
                print(f"http://127.0.0.1:{listener.getsockname()[1]}/api", file=announcement, flush=True)

    config = uvicorn.Config(api.create_app(ephemeral=True, final=True), log_level="error", lifespan="on")
    Announcing(config).run([listener])
    os._exit(0)


if __name__ == "__main__":
    _serve()
