import ast
import shutil
from pathlib import Path

import pytest

import shiftwatch
from shiftwatch.jit import cache_folder

PACKAGE = Path(shiftwatch.__file__).parent
KERNEL = "engine/kernel/update.py"


@pytest.fixture
def copy(tmp_path, monkeypatch):
    shutil.copytree(PACKAGE, tmp_path / "shiftwatch", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(cache_folder, "_ROOT", tmp_path)
    return tmp_path / "shiftwatch"


def test_the_key_does_not_depend_on_where_the_package_is(request):
    installed = cache_folder.cache_key(PACKAGE / KERNEL)
    assert cache_folder.cache_key(request.getfixturevalue("copy") / KERNEL) == installed


@pytest.mark.parametrize(
    ("changed", "matters"),
    [
        (KERNEL, True),
        ("engine/kernel/alerting/envelope.py", True),
        ("engine/points.py", True),
        ("stats/constants.py", True),
        ("jit/internals/hints.py", True),
        ("web/app.py", False),
    ],
)
def test_the_key_changes_with_all_that_a_file_imports(copy, changed, matters):
    before = cache_folder.cache_key.__wrapped__(copy / KERNEL)
    (copy / changed).write_bytes((copy / changed).read_bytes() + b"\n")
    assert (cache_folder.cache_key.__wrapped__(copy / KERNEL) != before) == matters


def test_the_package_imports_itself_only_in_the_way_that_the_key_follows():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                assert not any(each.name.startswith("shiftwatch") for each in node.names), path
            assert not (isinstance(node, ast.ImportFrom) and node.level), path
