"""No module needs itself, by way of any others. An import inside a function counts too."""

from graphlib import CycleError, TopologicalSorter

import grimp


def a_cycle(package):
    graph = grimp.build_graph(package, cache_dir=None)
    try:
        TopologicalSorter({each: graph.find_modules_directly_imported_by(each) for each in graph.modules}).prepare()
    except CycleError as error:
        return " -> ".join(reversed(error.args[1]))
    return None


def test_there_is_no_import_cycle():
    assert a_cycle("av_planning") is None


def test_a_cycle_through_a_function_would_be_found(tmp_path, monkeypatch):
    (tmp_path / "knot").mkdir()
    for name, text in {"__init__": "", "one": "import knot.two", "two": "def late():\n    import knot.one"}.items():
        (tmp_path / "knot" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert "knot.one -> knot.two" in a_cycle("knot")
