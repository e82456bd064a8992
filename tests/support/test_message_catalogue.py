"""Every message of the product can be read from its source, as a translator's tools will read it."""

import ast
import string
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
HOMES = ("undercount.support.messages", "undercount.face.studies")
MAKERS = ("note", "warning", "fault")
OPTIONS = {"remedy", "in_file", "setting", "fixes", "audience"}


@dataclass
class Call:
    place: str
    code: str | None  # None where it is not written out, and likewise for a template
    templates: tuple[str | None, ...]
    values: set[str]


def imports_of(tree):
    """For each name that a module imports with `from`: the module that it comes from, and its name there."""
    imports = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    return {alias.asname or alias.name: (node.module, alias.name) for node in imports for alias in node.names}


def text_of(node, module, trees):
    """The text of a literal, or of a module's constant that is one. None for anything else."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    if not isinstance(node, ast.Name):
        return None
    for statement in trees[module].body:
        targets = getattr(statement, "targets", [getattr(statement, "target", None)])
        if node.id in [getattr(target, "id", None) for target in targets]:
            return text_of(getattr(statement, "value", None), module, trees)
    source, name = imports_of(trees[module]).get(node.id, (None, None))
    return text_of(ast.Name(name), source, trees) if source in trees else None


def maker_spellings(tree):
    """How a module can spell a call that makes a message."""
    spellings = set()
    for local, (source, name) in imports_of(tree).items():
        if source in HOMES and name in MAKERS:
            spellings |= {local, "make"}
        elif f"{source}.{name}" in HOMES:
            spellings |= {"make", *(f"{local}.{maker}" for maker in MAKERS)}
    return spellings


def calls_in(sources):
    trees = {module: ast.parse(source) for module, source in sources.items()}
    calls = []
    for module, tree in trees.items():
        spellings = maker_spellings(tree)
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in spellings:
                keywords = {keyword.arg: keyword.value for keyword in node.keywords}
                written = [*node.args, None, None][:2]
                written += [keywords.get(name, ast.Constant("")) for name in ("remedy", "in_file")]
                code, *templates = (text_of(part, module, trees) for part in written)
                calls.append(Call(f"{module}:{node.lineno}", code, tuple(templates), set(keywords) - OPTIONS))
    return calls


def not_written_out(calls):
    return [call.place for call in calls if None in (call.code, *call.templates)]


def codes_with_several_wordings(calls):
    places = defaultdict(dict)
    for call in calls:
        places[call.code][call.templates] = call.place
    return {code: list(wordings.values()) for code, wordings in places.items() if code and len(wordings) > 1}


def fields_without_values(calls):
    return [
        (call.place, field)
        for call in calls
        for template in filter(None, call.templates)
        for _, field, _, _ in string.Formatter().parse(template)
        if field is not None and field.partition(".")[0] not in call.values
    ]


CHECKS = (not_written_out, codes_with_several_wordings, fields_without_values)


@pytest.fixture(scope="module")
def product_calls():
    sources = {}
    for folder in (ROOT / "engine", ROOT / "dashboard"):
        for path in folder.rglob("*.py"):
            sources[".".join(path.relative_to(folder).with_suffix("").parts)] = path.read_text("utf-8")
    calls = calls_in(sources)
    assert "refusal" in {call.code for call in calls}
    return calls


@pytest.mark.parametrize("check", CHECKS)
def test_the_products_messages_pass(product_calls, check):
    assert not check(product_calls)


@pytest.mark.parametrize(
    ("source", "failed"),
    [
        ('note("a", "{y:# row|# rows}", remedy=ADVICE, y=2); make("b", "Text.")', None),
        ('note("a", f"{x}")', not_written_out),
        ('make(code, "Text.")', not_written_out),
        ('messages.fault("a", "Text.", in_file="One " + other)', not_written_out),
        ('BUILT = f"{x}"; note("a", BUILT)', not_written_out),
        ('note("a", "Text."); note("a", "Text.", remedy="More.")', codes_with_several_wordings),
        ('note("a", "{x}", y=1)', fields_without_values),
        ('note("a", "Text.", remedy=ADVICE)', fields_without_values),
        ('note("a", "{setting}", setting=("census",))', fields_without_values),
    ],
)
def test_each_check_finds_its_own_mistake(source, failed):
    imports = "from undercount.support.messages import note; from undercount.support import messages"
    calls = calls_in({"own": f"{imports}; from other import ADVICE; {source}", "other": 'ADVICE = "Mend {y}."'})
    assert [check for check in CHECKS if check(calls)] == ([failed] if failed else [])
