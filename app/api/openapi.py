"""The OpenAPI document, with what FastAPI cannot see: the key, and bodies that are read as files."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from app.api.problems import Problem
from app.engine.data.series import SeriesChange
from app.intake.calendar.entries import Calendar

_OPEN_PATHS = ("/healthz", "/readyz")


def openapi_document(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(
        title=app.title,
        version=app.version,
        summary=app.summary,
        routes=app.routes,
        separate_input_output_schemas=False,
    )
    unseen = [(model, "validation") for model in (Problem, SeriesChange, Calendar)]
    _, extra = models_json_schema(unseen, ref_template="#/components/schemas/{model}")  # type: ignore[arg-type]
    components = document["components"]
    components["schemas"] = extra["$defs"] | components["schemas"]
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for operation in operations.values() if path not in _OPEN_PATHS else ():
            operation["security"] = [{"key": []}]
    return document
