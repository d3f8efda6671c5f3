"""Settings to YAML that reads back the same, here and in any other YAML reader."""

import re
from collections.abc import Mapping
from typing import Any

import yaml

_HARMLESS = re.compile(r"(?!(y|n|null|inf|nan)$)[a-z][\w-]*", re.ASCII | re.IGNORECASE)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = None if _HARMLESS.fullmatch(text) else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", str(text), style)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_multi_representer(str, _Dumper.represent_text)


def yaml_text(settings: Mapping[str, Any]) -> str:
    """Return the settings as YAML, in their own order."""
    # None puts the innermost lists and sections on one line, which must never be the top level.
    flow = None if any(isinstance(value, list | dict) for value in settings.values()) else False
    return yaml.dump(
        dict(settings), Dumper=_Dumper, sort_keys=False, default_flow_style=flow, width=116, allow_unicode=True
    )
