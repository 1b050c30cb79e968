"""The public API: its two names, its docstrings and their examples, and the names that are imported late."""

import ast
import doctest
import enum
import inspect
import re
import shutil
import subprocess
import sys
import textwrap
from collections import Counter
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

import nadc
import nadc_core
from nadc_core.aliases import PUBLIC_MODULES
from nadc_core.cli.app import OWN_COMMANDS
from nadc_core.extension.registry import Registry, entry_points
from tests.support import ROOT, source_files

SUBMODULES = [*PUBLIC_MODULES, "legacy.layout"]
MODULES = ["nadc_core", *(f"nadc_core.{name}" for name in SUBMODULES), "nadc_specs.envisat"]


def test_import_nadc_gives_the_whole_public_api():
    script = f"import nadc; print(*(eval('nadc.' + name).__name__ for name in {SUBMODULES}))"
    names = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert names == MODULES[1:-1]
    assert all(getattr(nadc, name) is getattr(nadc_core, name) for name in [*nadc_core.__all__, "__version__"])


@pytest.mark.parametrize("name", SUBMODULES)
def test_a_public_module_is_one_object_under_both_names_and_is_in_the_manual(name):
    assert import_module(f"nadc.{name}") is import_module(f"nadc_core.{name}")
    assert f"`nadc.{name}`" in (ROOT / "docs/plugins.md").read_text()
    stub = ROOT / "nadc" / name.replace(".", "/")
    assert (stub / "__init__.pyi" if stub.is_dir() else stub.with_suffix(".pyi")).read_text().split()[1].endswith(name)


def test_a_private_module_has_no_short_name():
    with pytest.raises(ModuleNotFoundError):
        import_module("nadc.model")


def public_callables(module):
    """Each public function and class of ours, and the public methods that no foreign base class has described."""
    for name in module.__all__:
        thing = getattr(module, name)
        if (inspect.isfunction(thing) or inspect.isclass(thing)) and thing.__module__.startswith("nadc"):
            yield name, thing
        if inspect.isclass(thing) and thing.__module__.startswith("nadc"):
            foreign = [base for base in thing.__mro__ if not base.__module__.startswith("nadc")]
            for key in vars(thing):
                member = getattr(thing, key)
                is_method = inspect.ismethod(member) or (inspect.isfunction(member) and member.__name__ == key)
                if is_method and not key.startswith("_") and not any(hasattr(base, key) for base in foreign):
                    yield f"{name}.{key}", member


def sections(docstring):
    parts = re.split(r"^(\w+)\n-+\n", docstring, flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def omissions(thing):
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text or text.startswith(f"{thing.__name__}("):  # as dataclasses make one up
        yield "a docstring"
    is_plain_error = inspect.isclass(thing) and issubclass(thing, Exception) and "__init__" not in vars(thing)
    if is_plain_error or (inspect.isclass(thing) and issubclass(thing, enum.Enum)):
        return
    documented = re.findall(r"\w+", " ".join(re.findall(r"^\S.*", sections(text).get("Parameters", ""), re.M)))
    signature = inspect.signature(thing)
    yield from (name for name in signature.parameters if name not in ("self", *documented))
    if inspect.isclass(thing):
        return
    if str(signature.return_annotation) not in ("None", "Iterator[None]", "collections.abc.Iterator[None]"):
        yield from () if sections(text).keys() & {"Returns", "Yields"} else ["its result"]
    body = ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0].body
    outer = [node for statement in body if not isinstance(statement, ast.FunctionDef) for node in ast.walk(statement)]
    if any(isinstance(node, ast.Raise) and node.exc for node in outer) and "Raises" not in sections(text):
        yield "its errors"


def test_an_omission_is_noticed():
    def function(named, forgotten) -> int:
        """Do it.

        Parameters
        ----------
        named
            Unlike the one that was forgotten.
        """
        raise ValueError

    assert list(omissions(function)) == ["forgotten", "its result", "its errors"]


@pytest.mark.parametrize("name", MODULES)
def test_public_names_document_their_parameters_result_and_errors(name):
    lacking = {key: list(omissions(thing)) for key, thing in public_callables(import_module(name))}
    assert {key: what for key, what in lacking.items() if what} == {}


@pytest.mark.slow
def test_the_examples_in_docstrings_run(demo):
    shutil.copytree(demo, ".", dirs_exist_ok=True)
    given = {"nadc": nadc, "np": np, "Path": Path} | {name: getattr(nadc.plugin, name) for name in nadc.plugin.__all__}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for path in (path for path in source_files() if ">>> " in path.read_text("utf-8")):
        parts = [part for part in path.with_suffix("").relative_to(ROOT).parts if part != "__init__"]
        module = import_module(".".join(parts[[part.startswith("nadc") for part in parts].index(True) :]))
        for test in doctest.DocTestFinder().find(module, extraglobs=given):
            runner.run(test)
    assert (runner.failures, runner.tries > 20) == (0, True)


def test_every_deferred_name_resolves():
    """A name that is put together at run time is caught as the plugins load, in a process of its own."""
    script = """
import sys, nadc_core.plugin as api
from nadc_core.extension.registry import installed
def deferred(target):
    caller = sys._getframe(1)
    print(caller.f_code.co_filename, caller.f_lineno, target)
    return print
api.deferred = deferred
assert not installed().broken
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    calls = [line.rsplit(maxsplit=2) for line in printed.splitlines()]
    targets, seen = {target for *_, target in calls}, {(Path(file).name, int(line)) for file, line, _ in calls}
    for path in source_files():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "deferred":
                if isinstance(node.args[0], ast.Constant):
                    targets.add(node.args[0].value)
                else:
                    assert (path.name, node.lineno) in seen, f"{path}:{node.lineno} cannot be checked"
    commands = [*OWN_COMMANDS, *Registry((p.name, p.load) for p in entry_points(group="nadc")).commands.values()]
    targets |= {command.run for command in commands if isinstance(command.run, str)}
    assert len(targets) > 70
    assert all(callable(resolve_name(target)) for target in targets)


def test_check_reader_names_the_extra_that_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "cf_units", None)
    with pytest.raises(nadc.NadcError, match=r"\[testing\]"):
        nadc.testing.check_reader("any")


def test_no_two_classes_have_one_name():
    names = Counter(
        node.name
        for path in source_files()
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef)
    )
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
