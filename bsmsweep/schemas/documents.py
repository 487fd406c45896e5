"""Reading YAML and JSON spec files."""

from typing import Any

import yaml


def parse_document(content: bytes, name: str) -> dict[str, Any]:
    """The mapping that a YAML or JSON file holds."""
    return yaml.safe_load(content) or {}


def parse_setting(text: str) -> tuple[str, Any]:
    """The path and value of a `--set PATH=VALUE`."""
    path, _, value = text.partition("=")
    return path.strip(), yaml.safe_load(value)
