"""A user's Python function as a model."""

import ast
import copy
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError, suggestion
from pqpso.evaluation import EvaluationFailed
from pqpso.models.external.limits import read_limits
from pqpso.models.external.own import OwnModel, hashes
from pqpso.models.external.paths import user_path
from pqpso.models.model import InputSpec, Setup

_MOST_DEFAULT_NODES = 41


class PythonModel(OwnModel):
    """Calls `function(inputs, data)`, which returns one value for each row of the data.

    `timeout`, `retries` and `isolate` say how it is run. They are not declared as settings, so they
    reach the function like any other key, and an unknown may have one of these names.
    """

    inputs: ClassVar = {
        "function": InputSpec(
            'The file and the function in it, as "model.py:simulate"', required=True, setting=True
        ),
    }

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        written = setup.known.get("function")
        file, _, self._name = written.rpartition(":") if isinstance(written, str) else ("", "", "")
        self._name = self._name.strip()
        if not file or not self._name.isidentifier():
            raise InputError(f'model.function is {written!r}. Write it as "model.py:simulate".')
        self._path = (setup.folder / user_path(file)).absolute()
        _parse(self._path)
        columns = [*setup.data.values(), *([] if setup.readings is None else [setup.readings])]
        self._rows = len(columns[0])
        self._function: Callable[..., Any] | None = None
        self.supervision, self.retries = read_limits(setup.known, "model.")

    @classmethod
    def default_grid(cls, over: str, setup: Setup) -> Array | None:
        try:
            column = _Named("column", setup.data)[over]
        except KeyError:
            return None
        places = np.unique(column[~np.isnan(column)])
        if len(places) < 2:
            return None
        return np.linspace(places[0], places[-1], min(len(places), _MOST_DEFAULT_NODES))

    def fingerprint(self) -> dict[str, str]:
        return hashes(_with_siblings(self._path), self.setup.folder.absolute())

    def prepare(self) -> None:
        if self._function is not None:
            return
        sys.path.insert(0, str(self._path.parent))
        invalidate_caches()
        self._modules_before = set(sys.modules)
        try:
            self._function = _load(self._path, self._name)
        except BaseException:
            self._forget_imports()
            raise

    def close(self) -> None:
        if self._function is not None:
            self._function = None
            self._forget_imports()

    def _forget_imports(self) -> None:
        """Let a later job in this process import its own files of the same names."""
        with suppress(ValueError):
            sys.path.remove(str(self._path.parent))
        for name in set(sys.modules) - self._modules_before:
            file = Path(getattr(sys.modules[name], "__file__", None) or "")
            top = self._path.parent / name.partition(".")[0]
            if file in (self._path, top.with_suffix(".py")) or file.is_relative_to(top):
                del sys.modules[name]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_function": None}

    def predict(self, point: Array) -> Array:
        self.prepare()
        assert self._function is not None
        # Copies, so that the function may work in place without changing later calls.
        inputs = copy.deepcopy(self.setup.inputs(point))
        del inputs["function"]
        data = {name: column.copy() for name, column in self.setup.data.items()}
        return self._checked(self._function(_Named("input", inputs), _Named("column", data)))

    def _checked(self, answer: object) -> Array:
        wanted = f"It must return {self._rows} real numbers, one for each row of the data."
        try:
            values = np.asanyarray(answer)
        except ValueError:
            raise EvaluationFailed(f"{self._name} returned a ragged list. {wanted}") from None
        if values.dtype.kind not in "fiu":
            kind = type(answer).__name__ if values.dtype == object else f"{values.dtype} values"
            raise EvaluationFailed(f"{self._name} returned {kind}. {wanted}")
        if values.size != self._rows or values.squeeze().ndim > 1:
            found = f"shape {values.shape}" if values.ndim > 1 else f"{values.size} values"
            raise EvaluationFailed(f"{self._name} returned {found}. {wanted}")
        return np.array(np.ma.filled(values.astype(float), np.nan)).ravel()


class _Named(dict[str, Any]):
    """Forgives a name's case and a unit after it, and lists the names when one is lacking."""

    def __init__(self, kind: str, entries: Any) -> None:
        super().__init__(entries)
        self._kind = kind

    def __missing__(self, name: str) -> Any:
        wanted = str(name).casefold()
        near = [key for key in self if key.casefold().split(" (")[0].split(" [")[0] == wanted]
        # T is a temperature, and never the time t.
        if self._kind == "column" and len(near) == 1 and near != ["t"]:
            return self[near[0]]
        raise KeyError(f"there is no {self._kind} {name!r}, only {', '.join(map(repr, self))}")


def _parse(path: Path) -> ast.Module:
    try:
        return ast.parse(path.read_bytes(), str(path))
    except OSError as error:
        hint = suggestion(path.name, [sibling.name for sibling in path.parent.glob("*.py")])
        raise InputError(f"model.function: {path}: {error.strerror}. {hint}".strip()) from None
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno or 1}: {error.msg}.") from None
    except ValueError:
        raise InputError(f"{path} is not Python source in UTF-8. Save it so.") from None


def _load(path: Path, name: str) -> Callable[..., Any]:
    module = ModuleType(path.stem if path.stem not in sys.modules else f"_user_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    tree = _parse(path)
    try:
        exec(compile(tree, path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise InputError(
            f"{path}{''.join(lines[-1:])}: importing it raised {type(error).__name__}: {error}"
        ) from error
    function = getattr(module, name, None)
    if not callable(function):
        functions = [node.name for node in tree.body if isinstance(node, ast.FunctionDef)]
        raise InputError(f"{path} has no function {name!r}. {suggestion(name, functions)}".strip())
    return function


def _with_siblings(path: Path) -> list[Path]:
    """A file, and those beside it that it imports, directly or not."""
    files = [path]
    for file in files:
        for node in ast.walk(_parse(file)):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom) and node.module:
                names = [node.module]
            for name in names:
                sibling = path.parent / f"{name.replace('.', '/')}.py"
                if sibling.is_file() and sibling not in files:
                    files.append(sibling)
    return files
