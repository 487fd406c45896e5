"""Steps that are Prefect tasks inside one of our flows, and plain calls anywhere else."""

import sys
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def in_flow() -> bool:
    """Without importing Prefect, which a direct run never loads."""
    context = sys.modules.get("prefect.context")
    return context is not None and context.FlowRunContext.get() is not None


def stage(name: str, work: Callable[[], T]) -> T:
    if not in_flow():
        return work()
    from bsmsweep.flows.orchestration import as_task

    return as_task(name, work)


def attach(markdown: str, description: str) -> None:
    """Show a summary on the flow run's page."""
    if in_flow():
        from prefect.artifacts import create_markdown_artifact

        create_markdown_artifact(markdown, key="bsmsweep-summary", description=description)
