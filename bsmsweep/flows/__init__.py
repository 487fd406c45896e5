"""Prefect flows and the Dask fan-out."""

import os

# Prefect reports usage to its maker unless told otherwise, and reads these when it is imported.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
