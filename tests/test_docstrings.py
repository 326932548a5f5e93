"""Run the examples in the docstrings, each in an empty folder with no network or real data."""

import doctest
import importlib
import inspect
import pkgutil
import socket

import numpy as np
import pandas as pd
import pytest

import actkit
from actkit.features import _registry


def public():
    """Give each function and class of an ``__all__`` once, by name."""
    inner = [module.name for module in pkgutil.iter_modules(actkit.__path__)]
    packages = ["actkit", *(f"actkit.{name}" for name in inner if not name.startswith("_"))]
    found = {}
    for package in map(importlib.import_module, packages):
        for name in package.__all__:
            thing = getattr(package, name)
            if callable(thing):
                found.setdefault(thing, f"{package.__name__}.{name}")
    return {name: thing for thing, name in found.items()}


def members(name, owner):
    found = inspect.getmembers(owner) if inspect.isclass(owner) else []
    return {
        f"{name}.{key}": member
        for key, member in found
        if not key.startswith("_")
        and str(getattr(getattr(member, "fget", member), "__module__", "")).startswith("actkit")
    }


def examples(thing):
    return doctest.DocTestParser().get_examples(thing.__doc__ or "")


def distinct():
    """Give every docstring that has an example, methods' too. A shared example runs once."""
    found = {}
    for name, thing in PUBLIC.items():
        for own_name, own in {name: thing, **members(name, thing)}.items():
            steps = tuple((step.source, step.want) for step in examples(own))
            if steps:
                found.setdefault(steps, pytest.param(own, id=own_name))
    return list(found.values())


PUBLIC = public()


def test_every_public_function_class_and_corpus_method_has_an_example():
    things = PUBLIC | members("actkit.Corpus", actkit.Corpus)
    assert [name for name, thing in things.items() if not examples(thing)] == []


@pytest.fixture
def bare_machine(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise AssertionError("an example must not use the network")

    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ACTKIT_DATA", raising=False)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(_registry._SETS, "_entries", dict(_registry._SETS))


@pytest.mark.filterwarnings("ignore::actkit.LeakageWarning")
@pytest.mark.parametrize("thing", distinct())
def test_an_example_gives_what_it_shows(thing, bare_machine):
    if thing is actkit.learn.as_torch:
        pytest.importorskip("torch")
    names, report = {"actkit": actkit, "np": np, "pd": pd}, []
    test = doctest.DocTest(examples(thing), names, "the docstring", None, None, None)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert not runner.run(test, out=report.append).failed, "".join(report)
