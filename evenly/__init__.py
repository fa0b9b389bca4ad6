"""High-dimensional integration with quasi-Monte Carlo rules built for the integrand.

`__init__.pyi` lists the public interface; `plot` aside, the sub-packages are private.
"""

import importlib
import os
import sys
import types

__version__ = "0.2.0"


def _homes() -> dict[str, str]:
    """The module of each public name, from the lines `from module import name as name`."""
    with open(os.path.splitext(__file__)[0] + ".pyi", encoding="utf-8") as stub:
        lines = [line.split() for line in stub if line.startswith("from ")]
    return {words[3]: words[1] for words in lines}


_HOMES = _homes()
__all__ = sorted(_HOMES)


class _Package(types.ModuleType):
    """Loads a public name when it is first used."""

    def __getattr__(self, name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'evenly' has no attribute {name!r}", name=name, obj=self)
        if _HOMES[name] == __name__:
            return importlib.import_module(f"{__name__}.{name}")
        value = vars(self)[name] = getattr(importlib.import_module(_HOMES[name]), name)
        return value

    def __setattr__(self, name: str, value: object) -> None:
        # Python binds a sub-package to its name here, and `integrate` must stay the function.
        if not isinstance(value, types.ModuleType) or _HOMES.get(name, __name__) == __name__:
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*vars(self), *_HOMES})


sys.modules[__name__].__class__ = _Package
