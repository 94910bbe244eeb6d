"""Keys that take a built-in part by its name, or a part of the user's own."""

import re
import sys
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from surrel.errors import InputError, suggest
from surrel.files.text import read_text
from surrel.schema import keyword

Part = TypeVar("Part")
_REFERENCE = r"^(.+\.py):\s*(\w+)$"


class Seam(Generic[Part]):
    """One kind of part. `adopt` makes one of a user's object, or gives None if it cannot."""

    def __init__(
        self, key: str, table: Mapping[str, Part], adopt: Callable[[Any], Part | None], wanted: str
    ) -> None:
        self.key, self.table, self._adopt, self._wanted = key, table, adopt, wanted
        schema = {"anyOf": [{"enum": list(table)}, {"type": "string", "pattern": _REFERENCE}]}
        # For the annotation of the key.
        self.validator, self.schema = PlainValidator(self._checked), WithJsonSchema(schema)
        self.serializer = PlainSerializer(lambda value: getattr(value, "name", value))

    def _checked(self, value: Any) -> str | Part:
        if isinstance(value, str):
            if ":" in value and not is_reference(value):
                raise ValueError(f'name your own {self.key} with its file, as in "parts.py:name"')
            return value if is_reference(value) else keyword(value, list(self.table), self.key)
        try:
            part = self._adopt(value() if isinstance(value, type) else value)
        except TypeError as error:
            raise ValueError(f"{value!r:.80} cannot be made ({error}); mend its class") from None
        if part is None:
            raise ValueError(f"{value!r:.80} is not {self._wanted}")
        return part

    def part(self, value: Any) -> Part:
        """The part that a checked, and loaded, value stands for."""
        return self.table[value] if isinstance(value, str) else value


def is_reference(value: object) -> bool:
    return isinstance(value, str) and bool(re.match(_REFERENCE, value))


def load(reference: str, folder: Path) -> object:
    """The object that "my_module.py:name" names. The file is run as Python."""
    written, _, name = (part.strip() for part in reference.rpartition(":"))
    path = folder / written
    source, module = read_text(path), ModuleType(f"surrel_part_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    sys.path.insert(0, str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = "".join(traceback.format_exception(error, limit=-1)[1:]).rstrip()
        raise InputError(f"{path} cannot be imported:\n" + re.sub("(?m)^", " ", lines)) from None
    finally:
        sys.path.remove(str(path.parent))
    if name not in vars(module):
        names = [each for each in vars(module) if not each.startswith("_")]
        raise InputError(f"{path} defines no '{name}'; {suggest(name, names)}")
    return vars(module)[name]
