"""The package keeps every public item of the second release. A signature may only grow."""

import ast
import builtins
import functools
import inspect
from pathlib import Path

import pytest

import suffixd
import suffixd.dask

LINES = (Path(__file__).parents[2] / "tests/released/python.txt").read_text().splitlines()[1:]


def find(path):
    return functools.reduce(getattr, path.split("."), suffixd)


def check_signature(function, released):
    arguments = ast.parse(f"def f({released}: ...").body[0].args
    now = {name: it for name, it in inspect.signature(function).parameters.items() if name != "self"}
    positional = [name for name, it in now.items() if it.kind == it.POSITIONAL_OR_KEYWORD]
    assert positional[: len(arguments.args)] == [it.arg for it in arguments.args]
    defaults = [None] * (len(arguments.args) - len(arguments.defaults)) + arguments.defaults
    named = zip(arguments.args + arguments.kwonlyargs, defaults + arguments.kw_defaults, strict=True)
    for argument, default in named:
        own = now.pop(argument.arg).default
        if default is not None:
            value = ast.literal_eval(default)
            assert own is not inspect.Parameter.empty if value is ... else own == value
    for rest in filter(None, [arguments.vararg, arguments.kwarg]):
        now.pop(rest.arg)
    assert all(it.default is not it.empty or it.kind is it.VAR_KEYWORD for it in now.values())


@pytest.mark.parametrize("line", LINES)
def test_an_item_is_as_it_was_released(line):
    if "(" in line:
        path, released = line.split("(", 1)
        check_signature(find(path), released)
        return
    path, *words = line.split()
    item = find(path)
    if words[:1] == ["<"]:
        assert all(issubclass(item, getattr(builtins, it, None) or find(it)) for it in words[1:])
    elif words:
        assert list(item.__annotations__)[: len(words) - 1] == words[1:] or set(words[1:]) <= set(
            item.__optional_keys__
        )
