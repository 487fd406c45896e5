"""Prefect's side: the flow run, its stages, and the server. Start at `flow_run`."""
