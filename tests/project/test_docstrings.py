"""`help` explains every public name. The examples themselves run as doctests."""

import ast
import builtins
import dataclasses
import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import neo_lv
from neo_lv import _types
from neo_lv._analysis.time.time_resolved import TimeResolvedOptions
from neo_lv._core.measures.catalog import MEASURES
from neo_lv._plumbing.docstrings import SHARED
from neo_lv._sources.options import Options, Reading

ROOT = Path(__file__).parents[2]
SECTIONS = [
    *("Parameters", "Attributes", "Returns", "Raises", "Warns", "See Also", "Notes", "References"),
    "Examples",
]


def public_names():
    for module in (neo_lv, neo_lv.plot, neo_lv.simulate):
        for name in module.__all__:
            item = getattr(module, name)
            if callable(item):
                yield f"{module.__name__}.{name}", item


def public_members(cls):
    for name, member in inspect.getmembers(cls):
        if not name.startswith("_") and not hasattr(Exception, name):
            yield name, member


TOP = dict(public_names())
CLASSES = {name: item for name, item in TOP.items() if inspect.isclass(item)}
MEMBERS = {
    f"{owner}.{name}": member
    for owner, cls in CLASSES.items()
    for name, member in public_members(cls)
}
PROPERTIES = {name: item for name, item in MEMBERS.items() if isinstance(item, property)}
FUNCTIONS = {name: item for name, item in (TOP | MEMBERS).items() if inspect.isroutine(item)}
EVERYTHING = FUNCTIONS | CLASSES


def each(items):
    return pytest.mark.parametrize("item", items.values(), ids=items)


def sections(item):
    """By title, with the text before the first as "Summary"."""
    summary, *rest = re.split(r"^(\w.*)\n-{3,}\n", inspect.cleandoc(item.__doc__ or ""), flags=re.M)
    return {"Summary": summary, **dict(zip(rest[::2], rest[1::2], strict=True))}


def entries(item, section):
    """By name, the type as it is written and the description."""
    found = {}
    for head, text in re.findall(r"^(\S.*)\n((?: .*\n?)*)", sections(item).get(section, ""), re.M):
        names, _, kind = head.partition(" : ")
        found |= dict.fromkeys(names.split(", "), (kind, " ".join(text.split())))
    return found


def arguments(item):
    """Those that a user passes. Nobody makes a result by hand."""
    if inspect.isclass(item):
        is_made = dataclasses.is_dataclass(item) and item.__dataclass_params__.init
        if is_made or issubclass(item, Exception):
            return {}
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    parameters = inspect.signature(item).parameters.values()
    return {stars.get(p.kind, "") + p.name: p for p in parameters if p.name != "self"}


def fields(item):
    found = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
    return {field.name: field for field in found if not field.name.startswith("_")}


def defaults(item):
    """Of each argument, also of those behind ``**reading``."""
    found = {name: p.default for name, p in arguments(item).items()}
    return found | (vars(Options()) if "**reading" in found else {})


def annotations(item):
    found = {name: p.annotation for name, p in arguments(item).items()}
    found |= {name: field.type for name, field in fields(item).items()}
    if inspect.isroutine(item):
        found["return"] = inspect.signature(item).return_annotation
    return found


def test_the_public_names_are_found():
    some = {"measure", "plot.scatter", "simulate.gamma", "Changes.plot", "Mixture.load", "Survey"}
    assert {f"neo_lv.{name}" for name in some} <= EVERYTHING.keys()
    assert "neo_lv.TimeResolved.p_change" in PROPERTIES


@each(EVERYTHING | PROPERTIES)
def test_a_docstring_has_a_summary_and_the_usual_sections(item):
    found = sections(item)
    assert found.pop("Summary").split("\n\n")[0].strip().endswith(".")
    assert list(found) == [title for title in SECTIONS if title in found]
    assert not re.search(r"%\(\w+\)s", item.__doc__), "it needs @documented"


@each(EVERYTHING)
def test_every_argument_is_explained(item):
    explained = entries(item, "Parameters")
    assert list(explained) == list(defaults(item))
    assert [name for name, (_, text) in explained.items() if not text] == []


@each(EVERYTHING)
def test_every_default_is_stated(item):
    explained = entries(item, "Parameters")
    for name, default in defaults(item).items():
        if default is not inspect.Parameter.empty:
            kind, text = explained[name]
            stated = kind.partition(", default ")[2]
            if stated:
                assert ast.literal_eval(stated) == default, name
            else:
                assert "default" in text, name


@each(EVERYTHING)
def test_times_and_rates_have_their_unit(item):
    explained = entries(item, "Parameters") | entries(item, "Attributes")
    for name, annotation in annotations(item).items():
        if name != "return" and re.search(r"\b(Time|Span|Rate\w*|Quantity)\b", str(annotation)):
            assert re.search("second|hertz", explained[name][1]), name


@each(FUNCTIONS)
def test_what_is_returned_is_explained(item):
    returned = entries(item, "Returns")
    assert bool(returned) == (annotations(item)["return"] not in (None, "None"))
    assert all(text for _, text in returned.values())


@each(CLASSES)
def test_every_field_is_explained(item):
    explained = entries(item, "Attributes")
    assert sorted(explained) == sorted(fields(item))
    assert [name for name, (_, text) in explained.items() if not text] == []


@each(EVERYTHING)
def test_there_is_an_example_that_can_be_pasted(item):
    """A doctest also sees the names of its module, which a user does not have."""
    examples = doctest.DocTestParser().get_examples(sections(item).get("Examples", ""))
    assert examples and not any(example.options.get(doctest.SKIP) for example in examples)
    used, known = set(), set(dir(builtins))
    for node in ast.walk(ast.parse("".join(example.source for example in examples))):
        if isinstance(node, ast.Name):
            (used if isinstance(node.ctx, ast.Load) else known).add(node.id)
        elif isinstance(node, ast.alias):
            known.add(node.asname or node.name.split(".")[0])
        elif isinstance(node, ast.FunctionDef | ast.ExceptHandler):
            known.add(node.name)
        elif isinstance(node, ast.arg):
            known.add(node.arg)
    assert used <= known


@each(EVERYTHING)
def test_help_shows_names_for_types_and_never_any(item):
    for name, annotation in annotations(item).items():
        assert isinstance(annotation, str), f"{name} needs from __future__ import annotations"
        assert "Any" not in re.findall(r"\w+", re.sub(r"\[.*\]", "", annotation)), name


def test_the_keywords_behind_stars_are_those_of_their_functions():
    assert list(Reading.__annotations__) == list(vars(Options()))
    own = defaults(neo_lv.time_resolved).keys() - {"source", "**reading"}
    assert TimeResolvedOptions.__annotations__.keys() == own


def test_measure_names_every_measure():
    text = entries(neo_lv.measure, "Parameters")["measures"][1]
    assert MEASURES.keys() <= set(re.findall(r"\w+", text)), "name it in the docstring of measure"


def test_every_shared_entry_is_used():
    code = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("src/**/*.py"))
    assert [name for name in SHARED if f"%({name})s\n" not in code] == []


def test_it_works_where_python_drops_docstrings():
    code = "from neo_lv._plumbing.docstrings import documented; documented(lambda: 'no text')"
    subprocess.run([sys.executable, "-OO", "-c", code], check=True)


def test_the_reference_lists_every_name_and_explains_those_of_types():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"auto(?:function|class|exception):: ([\w.]+)", page)) == sorted(TOP)
    aliases = [*_types.__annotations__, "Model", "Seed"]
    assert [name for name in aliases if f"| `{name}` |" not in page] == []
