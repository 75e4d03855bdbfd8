"""One expression of a formula, such as ``log(x)``: what it refers to, and its compiled code.

Expressions are evaluated here, and the engines see only their values. So both engines have the
same transforms, and the tree that is checked for safety is the only code that runs.
"""

import ast
import copy
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType

from paastats._formula.errors import FormulaError
from paastats._formula.lookback import LOOKBACKS
from paastats._formula.scanner import as_python, quote
from paastats._formula.vocabulary import FUNCTIONS

HOOK = "__paa__"
"""The name by which compiled code reaches the evaluation that runs it."""

# An expression with one of these words decides for itself what a missing value gives.
_ABOUT_MISSING = frozenset(
    {"fillna", "isna", "isnull", "notna", "notnull", "nan", "isnan", "isfinite", "nan_to_num"}
    | {"fmax", "fmin"}
)


@dataclass(frozen=True, eq=False)
class Expression:
    """`now` has the columns read in the row itself, and `inner` what lag and its kin look back at.

    `column` is set if the expression is nothing but a column. `labels` are the columns that stand
    only as the first argument of C(). `values` and `functions` are names left for the caller.
    """

    text: str
    tree: ast.expr
    code: CodeType
    column: str | None
    now: tuple[str, ...]
    labels: frozenset[str]
    inner: tuple["Expression", ...]
    values: tuple[str, ...]
    functions: tuple[str, ...]
    handles_missing: bool

    def parts(self) -> list["Expression"]:
        """This expression and all those inside its lags."""
        return [self, *(part for one in self.inner for part in one.parts())]

    def earlier(self) -> list[str]:
        """The columns that it reads in earlier rows."""
        return [name for part in self.parts()[1:] for name in part.now]

    def call_of(self, *functions: str) -> ast.Call | None:
        """The tree, if it is a call of one of `functions`."""
        tree = self.tree
        return tree if isinstance(tree, ast.Call) and ast.unparse(tree.func) in functions else None


@lru_cache(maxsize=4096)
def read_expression(source: str, columns: frozenset[str]) -> Expression:
    for keywords in (False, True):
        try:
            tree = ast.parse(as_python(source, columns, keywords), mode="eval").body
            return compile_expression(tree, columns)
        except SyntaxError:
            continue
        except (RecursionError, MemoryError):
            raise FormulaError(f"{source[:40]!r}... is nested too deeply") from None
    raise FormulaError(
        f"cannot read {source!r}. Join terms with +, write Python inside functions, and put a "
        "column name with spaces or symbols in backticks"
    )


def compile_expression(tree: ast.expr, columns: frozenset[str]) -> Expression:
    rewriter = _Rewriter(tree, columns)
    body = ast.fix_missing_locations(ast.Expression(rewriter.visit(copy.deepcopy(tree))))
    column, read, labels = rewriter.column_of(tree), rewriter.now, rewriter.labels
    return Expression(
        text=ast.unparse(tree) if column is None else quote(column),
        tree=tree,
        code=compile(body, "<formula>", "eval"),
        column=column,
        now=tuple(dict.fromkeys(read)),
        labels=frozenset(name for name in labels if labels.count(name) == read.count(name)),
        inner=tuple(rewriter.inner),
        values=tuple(dict.fromkeys(rewriter.values)),
        functions=tuple(dict.fromkeys(rewriter.functions)),
        handles_missing=rewriter.handles_missing,
    )


def _hook(method: str, *arguments: ast.expr | str | int) -> ast.Call:
    nodes = [one if isinstance(one, ast.expr) else ast.Constant(one) for one in arguments]
    return ast.Call(ast.Attribute(ast.Name(HOOK, ast.Load()), method, ast.Load()), nodes, [])


class _Rewriter(ast.NodeTransformer):
    """Routes columns, calls and arithmetic through the evaluation, and lists what it meets."""

    def __init__(self, tree: ast.expr, columns: frozenset[str]) -> None:
        self.columns = columns
        self.now: list[str] = []
        self.labels: list[str] = []
        self.values: list[str] = []
        self.functions: list[str] = []
        self.inner: list[Expression] = []
        self.calls = 0
        self.handles_missing = False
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

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if self.column_of(node) is not None:
            self.now.append(node.id)
            return _hook("column", node.id)
        if node.id not in self.bound:
            self.values.append(node.id)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        self.handles_missing |= node.attr in _ABOUT_MISSING
        if isinstance(node.value, ast.Name) and node.value.id == "np":
            self.values.append("np")
            return node
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if (column := self.column_of(node)) is not None:
            self.now.append(column)
            return _hook("column", column)
        name = node.func.id if isinstance(node.func, ast.Name) else None
        if name in LOOKBACKS:
            if not node.args or isinstance(node.args[0], ast.Starred):
                raise FormulaError(f"{name}() needs a column first, as in {name}(demand, 7)")
            self.inner.append(compile_expression(node.args.pop(0), self.columns))
            call = _hook("look_back", len(self.inner) - 1, name)
        else:
            if name in ("C", "factor") and node.args and (label := self.column_of(node.args[0])):
                self.labels.append(label)
            self.calls += 1
            call = _hook("call", self.calls, self._function(node.func))
        call.args += [self.visit(argument) for argument in node.args]
        call.keywords = [self.visit(keyword) for keyword in node.keywords]
        return call

    def _function(self, node: ast.expr) -> ast.expr:
        if not isinstance(node, ast.Name):
            return self.visit(node)
        if node.id in FUNCTIONS:
            return _hook("built_in", node.id)
        if node.id not in self.bound:
            self.functions.append(node.id)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        return _hook(
            "operate", type(node.op).__name__, self.visit(node.left), self.visit(node.right)
        )

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        return _hook("operate", type(node.op).__name__, self.visit(node.operand))
