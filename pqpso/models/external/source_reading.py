"""What a user's Python model asks of its data, judged from its source without running it."""

import ast
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pqpso.models.external.paths import user_path


def columns_named(table: Mapping[str, Any], folder: Path) -> set[str]:
    """The keys that a `[model]` table's file looks up in what its function calls the data."""
    file, _, name = str(table.get("function", "")).rpartition(":")
    try:
        tree = ast.parse((folder / user_path(file)).read_bytes())
    except (OSError, SyntaxError, ValueError):
        return set()  # The model names such a fault when it is built.
    nodes = list(ast.walk(tree))
    functions = (n for n in nodes if isinstance(n, ast.FunctionDef) and n.name == name.strip())
    data = {argument.arg for function in functions for argument in function.args.args[1:2]}
    return {
        node.slice.value
        for node in nodes
        if isinstance(node, ast.Subscript)
        and isinstance(node.value, ast.Name)
        and node.value.id in data
        and isinstance(node.slice, ast.Constant)
        and isinstance(node.slice.value, str)
    }
