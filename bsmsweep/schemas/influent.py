"""Which influent a scenario runs on."""

from pydantic import Field

from bsmsweep.schemas.base import Model


class InfluentSpec(Model):
    source: str = Field(
        "synthetic:dry",
        description="a file, or synthetic:dry, synthetic:rain, synthetic:storm, synthetic:constant",
    )
    warmup: str | None = Field(
        None, description="influent of the warm-up; if not set, the source's first week"
    )
