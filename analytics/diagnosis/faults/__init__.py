"""The faults that compete to explain a change. A new fault is one new file here."""

import importlib
import pkgutil

from analytics.diagnosis.faults.base import Fault


def _find() -> dict[str, Fault]:
    modules = (importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    classes = (each for module in modules for each in vars(module).values() if isinstance(each, type))
    return {each.name: each() for each in classes if issubclass(each, Fault) and "name" in vars(each)}


FAULTS = _find()
