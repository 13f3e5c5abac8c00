"""Typed, validated settings."""

import json
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, PositiveInt, ValidationError

from kaliko.conventions.errors import KalikoError, suggestion


class Settings(BaseModel):
    """A frozen block of parameters that refuses unknown keys and non-finite numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def parse(cls, values: Any, name: str) -> Self:
        """Validate the block called `name`; an error names each bad key as `name.key`.

        A validator that checks several keys together starts its message with the key to blame.
        """
        try:
            return cls.model_validate_json(json.dumps(values, default=str), strict=True)
        except ValidationError as error:
            raise KalikoError("; ".join(_describe(e, name, cls) for e in error.errors())) from None


def _fields(block: Any) -> dict[str, Any]:
    return getattr(block, "model_fields", {})


def _describe(problem: Any, name: str, block: Any) -> str:
    key = ".".join([name, *map(str, problem["loc"])])
    match problem["type"]:
        case "extra_forbidden":
            *outer, wrong = problem["loc"]
            for part in outer:
                block = getattr(_fields(block).get(part), "annotation", None)
            return f"{key}: unknown key{suggestion(wrong, _fields(block))}"
        case "missing":
            return f"{key}: missing"
        case "value_error":
            return f"{key}.{problem['ctx']['error']}"
        case _:
            return f"{key}: {problem['msg'].lower()}, got {problem['input']!r}"


class Window(Settings):
    """How many samples a forecaster sees, and how many it predicts."""

    context: PositiveInt
    horizon: PositiveInt

    @property
    def length(self) -> int:
        return self.context + self.horizon

    def for_training(self) -> "Window":
        """A longer future than two contexts has nothing more to teach."""
        return Window(context=self.context, horizon=min(self.horizon, 2 * self.context))
