"""One expression of a formula, such as ``log(x)``: what it refers to, and its compiled code.

Expressions are evaluated here, and the engines see only their values. So both engines have the
same transforms, and the tree that is checked for safety is the only code that runs.
"""

import ast
import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType
from typing import Any

from paastats._formula.dialect import CURRENT, Dialect
from paastats._formula.engines import CONTRASTS
from paastats._formula.errors import FormulaError
from paastats._formula.functions.vocabulary import MATHS
from paastats._formula.syntax.scanner import as_python, quote

HOOK = "__paa__"
"""The name by which compiled code reaches the evaluation that runs it."""

# An expression with one of these words decides for itself what a missing value gives.
_ABOUT_MISSING = frozenset(
    {"fillna", "isna", "isnull", "notna", "notnull", "nan", "isnan", "isfinite", "nan_to_num"}
    | {"fmax", "fmin"}
)
# What NumPy has in common with R: constants, and functions that keep a missing value missing.
_NUMPY_AS_IN_R = frozenset({*MATHS, "log", "ceil", "pi", "e"})
_NODES_AS_IN_R = (
    *(ast.Constant, ast.Name, ast.List, ast.Tuple, ast.Attribute, ast.Call, ast.keyword),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.Load),
)
_MOST_READS = 1000


@dataclass(frozen=True, eq=False)
class Expression:
    """`now` has the columns read in the row itself, and `inner` what lag and its kin look back at.

    `lookbacks` has the name of each such call, but for those inside another.
    `listed` has those of `inner` that stand in a list, by its name, as ``history()``'s `events` do.
    `column` is set if the expression is nothing but a column. `labels` are the columns that stand
    only as the first argument of C(). `values` and `functions` are names left for the caller.

    Which rows lack a value depends on the kind of expression. With `follows_r` it has only
    operators and built-in functions, and missing values pass through them as in R. With
    `handles_missing` it names missing values itself, as ``x.fillna(0)`` does. In both, the result
    decides. Other code may hide a missing value, so there the inputs decide.
    """

    text: str
    tree: ast.expr
    code: CodeType
    column: str | None
    now: tuple[str, ...]
    labels: frozenset[str]
    inner: tuple["Expression", ...]
    lookbacks: tuple[str, ...]
    listed: Mapping[str, tuple["Expression", ...]]
    values: tuple[str, ...]
    functions: tuple[str, ...]
    handles_missing: bool
    follows_r: bool
    dialect: Dialect

    def parts(self) -> list["Expression"]:
        """This expression and all those inside its lags."""
        return [self, *(part for inner in self.inner for part in inner.parts())]

    def earlier(self) -> list[str]:
        """The columns that it reads in earlier rows."""
        return [name for part in self.parts()[1:] for name in part.now]

    def from_other_new_rows(self) -> list[str]:
        """Those of them that it may read in other rows to order for."""
        listed = [inner for some in self.listed.values() for inner in some]
        unlisted = (inner for inner in self.inner if inner not in listed)
        return [name for inner in unlisted for name in (*inner.now, *inner.earlier())]

    def is_condition(self) -> bool:
        """Whether it is a comparison or logic, with no function around it."""
        operator = getattr(self.tree, "op", None)
        return isinstance(self.tree, ast.Compare) or isinstance(operator, ast.BitAnd | ast.Invert)

    def as_term(self) -> str:
        """Its text, in a form that may stand beside other terms."""
        return f"I({self.text})" if self.is_condition() else self.text

    def call_of(self, *functions: str) -> ast.Call | None:
        """The tree, if it is a call of one of `functions`."""
        tree = self.tree
        return tree if isinstance(tree, ast.Call) and ast.unparse(tree.func) in functions else None


@lru_cache(maxsize=4096)
def read_expression(source: str, columns: frozenset[str], dialect: Dialect = CURRENT) -> Expression:
    # A word such as lambda is taken for a column only if it makes no sense as Python's keyword.
    for keywords in (False, True):
        try:
            tree = dialect.parse(as_python(source, columns, keywords))
            return compile_expression(tree, columns, dialect)
        except SyntaxError:
            continue
        except (RecursionError, MemoryError):
            raise FormulaError(f"{source[:40]!r}... is nested too deeply") from None
    raise FormulaError(
        f"cannot read {source[:200]!r}. Join terms with +, write Python inside functions, and put "
        "a column name with spaces or symbols in backticks"
    )


def compile_expression(
    tree: ast.expr, columns: frozenset[str], dialect: Dialect = CURRENT
) -> Expression:
    rewriter = _Rewriter(tree, columns, dialect)
    body = ast.fix_missing_locations(ast.Expression(rewriter.visit(copy.deepcopy(tree))))
    column, read, labels = rewriter.column_of(tree), rewriter.now, rewriter.labels
    if len(read) + len(rewriter.inner) > _MOST_READS:
        raise FormulaError(f"one expression reads columns over {_MOST_READS:,} times. Split it")
    text = dialect.unparse(tree)
    return Expression(
        text=text if column is None else quote(column),
        tree=tree,
        code=compile(body, "<formula>", "eval"),
        column=column,
        now=tuple(dict.fromkeys(read)),
        labels=frozenset(name for name in labels if labels.count(name) == read.count(name)),
        inner=tuple(rewriter.inner),
        lookbacks=tuple(rewriter.lookbacks),
        listed=rewriter.listed,
        values=tuple(dict.fromkeys(rewriter.values)),
        functions=tuple(dict.fromkeys(rewriter.functions)),
        handles_missing=rewriter.handles_missing,
        follows_r=dialect.follows_r and not rewriter.runs_python,
        dialect=dialect,
    )


def _take_lists(call: ast.Call, names: tuple[str, ...]) -> dict[str, list[ast.expr]]:
    """The items of the arguments with these `names`, each of which is left with their number."""
    items, given = {}, {keyword.arg: keyword for keyword in call.keywords}
    for name in names:
        if keyword := given.get(name):
            value = keyword.value
            items[name] = value.elts if isinstance(value, ast.List) else [value]
            keyword.value = ast.Constant(len(items[name]))
    return items


def _hook(method: str, *arguments: ast.expr | str | int) -> ast.Call:
    nodes = [
        argument if isinstance(argument, ast.expr) else ast.Constant(argument)
        for argument in arguments
    ]
    return ast.Call(ast.Attribute(ast.Name(HOOK, ast.Load()), method, ast.Load()), nodes, [])


class _Rewriter(ast.NodeTransformer):
    """Routes columns, calls and arithmetic through the evaluation, and lists what it meets."""

    def __init__(self, tree: ast.expr, columns: frozenset[str], dialect: Dialect) -> None:
        self.columns, self.dialect = columns, dialect
        self.now: list[str] = []
        self.labels: list[str] = []
        self.values: list[str] = []
        self.functions: list[str] = []
        self.inner: list[Expression] = []
        self.lookbacks: list[str] = []
        self.listed: dict[str, tuple[Expression, ...]] = {}
        self.calls = 0
        self.handles_missing = False
        self.runs_python = False
        # The names that a lambda or a comprehension defines for itself.
        self.bound = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)} | {
            node.id
            for node in ast.walk(tree)
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        }

    def column_of(self, node: ast.expr) -> str | None:
        match node:
            case ast.Name(id=name) if name in self.columns and name not in self.bound:
                return name
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=name)], keywords=[]):
                return str(name)
            case ast.Call(func=ast.Name(id="Q")):
                raise FormulaError("Q() takes one column name in quotes, as in Q('air temp')")
        return None

    def visit(self, node: ast.AST) -> Any:
        self.runs_python |= not isinstance(node, _NODES_AS_IN_R)
        return super().visit(node)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if self.column_of(node) is not None:
            self.now.append(node.id)
            return _hook("column", node.id)
        if node.id not in self.bound:
            self.values.append(node.id)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        self.handles_missing |= node.attr in _ABOUT_MISSING
        module = node.value.id if isinstance(node.value, ast.Name) else None
        as_in_r = module == "contr" or (module == "np" and node.attr in _NUMPY_AS_IN_R)
        self.runs_python |= not as_in_r
        if module == "np":
            self.values.append("np")
            return node
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if (column := self.column_of(node)) is not None:
            self.now.append(column)
            return _hook("column", column)
        name = node.func.id if isinstance(node.func, ast.Name) else None
        if name is not None and name in self.dialect.lookbacks:
            if not node.args or isinstance(node.args[0], ast.Starred):
                raise FormulaError(f"{name}() needs a column first, as in {name}(demand, 7)")
            first, rule = len(self.inner), self.dialect.lookbacks[name]
            read = [node.args.pop(0) for _ in range(len(node.args) if rule.takes_covariates else 1)]
            self.inner += self._compiled(read)
            self.lookbacks.append(name)
            for argument, items in _take_lists(node, rule.lists).items():
                listed = self._compiled(items)
                self.inner += listed
                self.listed[argument] = (*self.listed.get(argument, ()), *listed)
            call = _hook("look_back", first, len(self.inner) - first, name)
        else:
            if name in ("C", "factor") and node.args and (label := self.column_of(node.args[0])):
                self.labels.append(label)
            self.dialect.adapt_call(name, node)
            self.calls += 1
            call = _hook("call", self.calls, self._function(node.func))
        call.args += [self.visit(argument) for argument in node.args]
        call.keywords = [self.visit(keyword) for keyword in node.keywords]
        return call

    def _compiled(self, trees: list[ast.expr]) -> list[Expression]:
        return [compile_expression(tree, self.columns, self.dialect) for tree in trees]

    def _function(self, node: ast.expr) -> ast.expr:
        if not isinstance(node, ast.Name):
            return self.visit(node)
        if node.id in self.dialect.functions:
            return _hook("built_in", node.id)
        self.runs_python |= node.id not in CONTRASTS
        if node.id not in self.bound:
            self.functions.append(node.id)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        return _hook(
            "operate", type(node.op).__name__, self.visit(node.left), self.visit(node.right)
        )

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        return _hook("operate", type(node.op).__name__, self.visit(node.operand))

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        reads_before = len(self.now) + len(self.inner)
        node.left = self.visit(node.left)
        node.comparators = [self.visit(operand) for operand in node.comparators]
        reads_data = len(self.now) + len(self.inner) > reads_before
        is_identity = isinstance(node.ops[0], ast.Is | ast.IsNot)
        if not self.dialect.follows_r or not reads_data or is_identity:
            return node
        if len(node.ops) > 1:
            raise FormulaError("comparisons cannot be chained. Write 0 < x & x < 5 for 0 < x < 5")
        return _hook("operate", type(node.ops[0]).__name__, node.left, node.comparators[0])
