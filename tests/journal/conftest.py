import logging
import sys
import textwrap

import pytest

from tests.support import write

PRELUDE = """\
import collections, dataclasses, enum, functools, pathlib, random, types
import numpy as np
import direct_ray as dr
args = ()
"""
RUN = """
def run(**more):
    more = {"max_evals": 8, "journal": "run", "backend": "serial"} | more
    return dr.minimize(f, [(0, 1)], args=args, **more)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads a script that defines `f`, as a new process would. Its `run` minimises that."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    path = sys.path.copy()

    def forget():
        for name, module in list(sys.modules.items()):
            if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
                del sys.modules[name]

    def load(source, files=None, folder="project"):
        forget()
        for name, text in (files or {}).items():
            write(tmp_path / folder, name, text)
        script = write(tmp_path / folder, "job.py", PRELUDE + textwrap.dedent(source) + RUN)
        monkeypatch.chdir(script.parent)
        sys.path[:] = [str(script.parent), *path]
        sys.path_importer_cache.clear()
        module = sys.modules["job"] = type(sys)("job")
        module.__file__ = str(script)
        exec(compile(script.read_text(), script, "exec"), vars(module))
        return module

    yield load
    forget()


@pytest.fixture(autouse=True)
def without_notes(monkeypatch):
    """Several functions here are constant, which is not what their warnings are checked for."""
    monkeypatch.setattr(logging.getLogger("direct_ray.inference.notes"), "disabled", True)
