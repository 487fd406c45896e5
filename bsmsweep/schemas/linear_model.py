"""The file that holds an MPC's model."""

import json
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bsmsweep.schemas.base import Model, quantity
from bsmsweep.schemas.documents import parse_document
from bsmsweep.schemas.errors import InputError, shorten

FORMAT, VERSION = "bsmsweep-model", 1
MOST_STATES = 100

Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Matrix = Annotated[list[list[Number]], Field(min_length=1, max_length=MOST_STATES)]


class Fit(Model):
    """Equation 12 of Liu and Yoo (2016), in percent, of a simulation from the inputs alone."""

    estimation: float
    validation: float


class LinearModel(Model):
    """x(k+1) = A x(k) + B (u(k) - u0) and y(k) = y0 + C x(k), in the signals' own units."""

    format: Literal["bsmsweep-model"] = "bsmsweep-model"
    version: int = quantity(VERSION, "", "of this format", ge=1, le=VERSION)
    sample_minutes: int = quantity(..., "min", "time between samples", ge=1, le=1440)
    # Lists, because tools that rewrite JSON may reorder a mapping.
    inputs: list[str] = Field(min_length=1, description="in the order of B's columns")
    outputs: list[str] = Field(min_length=1, description="in the order of C's rows")
    u0: list[Number]
    y0: list[Number]
    loops: dict[str, str] = Field(default_factory=dict, description="the loop behind each set point")
    fit: dict[str, Fit] = Field(default_factory=dict, description="by output")
    A: Matrix
    B: Matrix
    C: Matrix

    @classmethod
    def read(cls, content: bytes, name: str) -> Self:
        document = parse_document(content, name)
        if document.get("format") != FORMAT:
            raise InputError(
                f"{name}: format is {shorten(document.get('format'))}; it must be {FORMAT!r}. "
                "`bsmsweep identify` writes such a file."
            )
        if isinstance(version := document.get("version"), int) and version > VERSION:
            raise InputError(
                f"{name}: this model has version {version}, and this bsmsweep reads up to {VERSION}. Upgrade it."
            )
        return cls.parse(document, name)

    def to_bytes(self) -> bytes:
        return (json.dumps(self.model_dump(), indent=1) + "\n").encode()

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        for kind, names, steady in (("inputs", self.inputs, "u0"), ("outputs", self.outputs, "y0")):
            if not len(set(names)) == len(names) == len(getattr(self, steady)):
                raise ValueError(f"{kind} must be different names, and {steady} must have one number for each.")
        n, m, p = len(self.A), len(self.inputs), len(self.outputs)
        for name, matrix, rows, columns in (("A", self.A, n, n), ("B", self.B, n, m), ("C", self.C, p, n)):
            if len(matrix) != rows or any(len(row) != columns for row in matrix):
                raise ValueError(
                    f"{name} must have {rows} rows of {columns} numbers, for {n} states, {m} inputs and {p} outputs."
                )
        return self
