"""Reaching the user's own Prefect server, with errors that say what to do and show no credentials."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.settings import get_current_settings

from bsmsweep.schemas.errors import InputError


def shown(text: str) -> str:
    """Text without the user and password of any URL in it."""
    return re.sub(r"://[^/\s]*@", "://", text)


def api_url() -> str:
    if not (url := get_current_settings().api.url):
        raise InputError(
            "No Prefect server is set. Set PREFECT_API_URL, such as http://127.0.0.1:4200/api; "
            "`prefect server start` starts one there. To run on this machine alone, use `bsmsweep run`."
        )
    return shown(url)


def ui_url() -> str:
    return shown(get_current_settings().ui_url or api_url().removesuffix("/api")).rstrip("/")


@contextmanager
def connected() -> Iterator[SyncPrefectClient]:
    """A client of a server that answers and accepts our credentials."""
    url = api_url()
    try:
        with get_client(sync_client=True) as client:
            if problem := client.api_healthcheck():
                raise problem
            client.read_flows(limit=1)  # the health check needs no credentials
            yield client
    except httpx.HTTPStatusError as error:
        raise ConnectionError(_refusal(url, error.response)) from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        reason = shown(str(error)).partition("\n")[0].rstrip(".") or type(error).__name__
        raise ConnectionError(f"Cannot reach the Prefect server at {url}: {reason}. Check PREFECT_API_URL.") from None


def _refusal(url: str, response: httpx.Response) -> str:
    answer = f"The Prefect server at {url} answered {response.status_code} {response.reason_phrase}."
    if response.status_code in (401, 403):
        return f"{answer} Set PREFECT_API_AUTH_STRING to its USER:PASSWORD, or PREFECT_API_KEY for Prefect Cloud."
    if response.status_code in (404, 405):
        return f"{answer} Check PREFECT_API_URL, which ends in /api for a server of your own."
    return f"{answer} {shown(response.text)[:300]}"
