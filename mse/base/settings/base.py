"""The base of everything that a scenario file can hold, and the wording of its errors."""

import re
from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, model_validator

from mse.base.errors import InputError, suggest
from mse.base.size_limits import MAX_MAGNITUDE

AnySettings = TypeVar("AnySettings", bound="Settings")


class KeyProblem(InputError):
    """Raised by a validator to blame one key of its table."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key, self.problem = key, problem

    def __reduce__(self) -> tuple[Any, ...]:
        return KeyProblem, (self.key, self.problem)


class Settings(BaseModel):
    """A table of a scenario file. Fields are its keys; the string below a field is that key's documentation."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, value in given.items():
            if key not in fields:
                raise KeyProblem(str(key), f"unknown key; {suggest(key, fields)}")
            for item in value if isinstance(value, list) else (value,):
                if isinstance(item, bool):
                    if not re.search(r"bool|Any|object", str(fields[key].annotation)):
                        raise KeyProblem(key, f"{str(item).lower()} is not a value for this key")
                elif isinstance(item, int | float) and MAX_MAGNITUDE < abs(item) < float("inf"):
                    raise KeyProblem(key, f"the number is too large; the limit is {MAX_MAGNITUDE:g}")
        return given


def _check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .+-]*", name):
        raise InputError("this name becomes part of a variable's: use letters, digits, spaces and _ . + -")
    return name


VariableName = Annotated[str, AfterValidator(_check_name)]


def texts_in(tree: Any) -> Iterator[str]:
    """Every text or path among the values of nested settings, tables and lists."""
    if isinstance(tree, str | PathLike):
        yield str(tree)
    elif isinstance(tree, Settings | Mapping | list):
        for item in tree if isinstance(tree, list) else dict(tree).values():
            yield from texts_in(item)


def kind_of(cls: type) -> str:
    """The `kind` that names a class in a scenario file: IndexRatio is index_ratio."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", cls.__name__).lower()


def validate(cls: type[AnySettings], given: Any, where: str = "", context: Any = None) -> AnySettings:
    """Build settings from plain data, or raise an InputError that gives each bad key in full, under `where`."""
    try:
        return cls.model_validate(given, context=context)
    except ValidationError as error:
        problems: dict[str, str] = {}
        for detail in error.errors():
            key, problem = _explain(detail, given, where)
            problems.setdefault(key, problem)
        # A union fails once for each branch; the branch that got furthest is the one that was meant.
        keys = [key for key in problems if not any(other.startswith((f"{key}.", f"{key}[")) for other in problems)]
        raise InputError("\n".join(f"{key}{problems[key]}".lstrip(": ") for key in keys[:8])) from None


def _explain(detail: Any, given: Any, key: str) -> tuple[str, str]:
    """The dotted key of one pydantic error, and what to say after it."""
    node = given
    for part in detail["loc"]:
        if isinstance(node, Mapping) and part in node:
            key, node = f"{key}.{part}", node[part]
        elif isinstance(node, list | tuple) and isinstance(part, int) and part < len(node):
            key, node = f"{key}[{part}]", node[part]
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        return f"{key}.{cause.key}".lstrip("."), f": {cause.problem}"
    if detail["type"] == "missing":
        if isinstance(node, Mapping):
            return f"{key}.{detail['loc'][-1]}".lstrip("."), ": this key is required"
        return key.lstrip("."), f" = {shown(node)}: too few values"
    problem = str(cause) if cause else re.sub(r"^\w+ should", "should", detail["msg"])
    if detail["type"] in ("model_type", "dict_type"):
        problem = "should be a table of keys"
    return key.lstrip("."), f": {problem}" if isinstance(node, Mapping) else f" = {shown(node)}: {problem}"


def shown(value: Any) -> str:
    """A value as an error message quotes it."""
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 100 else f"{text[:97]}..."
