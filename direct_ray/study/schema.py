"""The JSON Schema of study files, for editors."""

from typing import Any

from direct_ray.study.study import Study


def study_schema() -> dict[str, Any]:
    schema = _without_null(Study.model_json_schema())
    variables = schema["properties"]["variables"]
    pair = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
    constant = {"type": ["number", "string", "boolean"]}
    variables["additionalProperties"] = {
        "anyOf": [variables["additionalProperties"], pair, constant]
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "direct-ray study",
        "description": "An optimisation problem, with how to search it and where.",
    }


def _without_null(node: Any) -> Any:
    """TOML has no null: a key is left out instead."""
    if isinstance(node, list):
        return [_without_null(each) for each in node if each != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    node = {key: _without_null(each) for key, each in node.items() if each is not None}
    node.pop("title", None)
    return node.pop("anyOf")[0] | node if len(node.get("anyOf", ())) == 1 else node
