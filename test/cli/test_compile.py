"""`av-planning compile` leaves nothing for a first start to compile."""

import pkgutil
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

import pytest

import av_planning
from av_planning.cli import compiling
from av_planning.core import disk_cache, kernel_compiler
from av_planning.core.errors import ProcessError
from av_planning.core.kernels import KERNELS, Kernel


def every_kernel():
    for module in pkgutil.walk_packages(av_planning.__path__, "av_planning."):
        path = disk_cache.PACKAGE.parent.joinpath(*module.name.split(".")).with_suffix(".py")
        if path.is_file() and "kernel\ndef " in path.read_text():
            import_module(module.name)
    return {each for each in KERNELS if each.name.startswith("av_planning.")}


def called_by(kernel):
    """Those that numba compiles into it: by name, by a module's name, or as the cost of a class of problem."""
    names, namespace = kernel.function.__code__.co_names, kernel.function.__globals__
    named = [namespace.get(name) for name in names]
    inside = [
        getattr(each, name, None)
        for each in named
        if isinstance(each, ModuleType | type)
        for name in (*names, "cost_kernel")
    ]
    return {each for each in named + inside if isinstance(each, Kernel)}


def test_an_inline_kernel_calls_only_its_own_kind():
    inline = {each for each in every_kernel() if each.inline}
    assert inline and not [(each.name, other.name) for each in inline for other in called_by(each) - inline]


def test_it_reaches_every_kernel_and_says_where_they_are_kept(capsys):
    kernels = every_kernel()
    for each in kernels:
        each.dispatcher._reset_overloads()
    compiling.compile_kernels()
    assert str(disk_cache.writable_folder()) in capsys.readouterr().out

    reached, waiting = set(), {each for each in kernels if each.dispatcher.signatures}
    while waiting:
        reached.add(kernel := waiting.pop())
        waiting |= called_by(kernel) - reached
    missed = sorted(each.name for each in kernels - reached if find_spec("libsumo") or "sumo" not in each.name)
    assert len(kernels) > 200 and not missed, f"add a drive or a plan to cli/compiling.py that calls {missed}"


def test_it_fails_with_advice_where_nothing_can_be_kept(monkeypatch):
    def double(value):
        return 2 * value

    monkeypatch.setattr(disk_cache, "folders", list)
    monkeypatch.setattr(kernel_compiler, "UNSAVED", set())
    monkeypatch.setattr(compiling, "_exercises", lambda: [lambda: kernel_compiler.dispatcher_for(double)(1.0)])
    with pytest.raises(ProcessError, match=r"double was compiled and cannot be kept.*XDG_CACHE_HOME"):
        compiling.compile_kernels()
