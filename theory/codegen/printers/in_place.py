"""NumPy for the estimator's innermost routines, which overwrites what it no longer needs.

One operation on an array in the cache costs little more than allocating its result, and a dozen
temporaries no longer fit there.
"""

from collections.abc import Iterator
from itertools import count
from typing import ClassVar, NamedTuple

import sympy as sp

from .. import ir
from ..errors import CodegenError
from .base import Lines, literal, names
from .numpy import NumPyPrinter

_OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/"}


class _Step(NamedTuple):
    """One call of a NumPy function, on variables and numbers."""

    target: str
    function: str
    operands: tuple[str, ...]


class InPlacePrinter(NumPyPrinter):
    """For elementwise routines that set each variable once. The first argument is an array, which
    is overwritten, and the others are broadcast against it."""

    ufuncs: ClassVar = {
        **{name: name for name in ("exp", "expm1", "log", "sign", "maximum", "minimum")},
        "magnitude": "abs",
        "angle": "arctan2",
    }

    def definition(self, routine: ir.Routine) -> Lines:
        parameters = ", ".join(f"{variable.name}: Values" for variable in routine.inputs)
        yield f"def {routine.name}({parameters}) -> Values:"
        yield from self.indented([f'"""{routine.doc}"""'])
        yield from self.indented(_lines(self._steps(routine), routine))
        yield from self.indented([f"return {names(routine.outputs)}"])

    def _steps(self, routine: ir.Routine) -> list[_Step]:
        steps: list[_Step] = []
        numbers = count()

        def called(function: str, *operands: str) -> str:
            steps.append(_Step(f"u{next(numbers)}", function, operands))
            return steps[-1].target

        def folded(kept: list[sp.Expr], taken: list[sp.Expr], join: str, part: str) -> str:
            # The constant comes last, and the rest in order of size, so that few results wait.
            kept = sorted(kept, key=lambda node: (bool(node.is_number), -sp.count_ops(node)))
            result = operand(kept[0])
            for function, nodes in ((join, kept[1:]), (part, taken)):
                for node in nodes:
                    result = called(function, result, operand(node))
            return result

        def operand(node: sp.Expr) -> str:
            if node.is_number or node.is_Symbol:
                return literal(node) if node.is_number else str(node.name)
            if node.is_Add:
                terms = node.as_ordered_terms()
                kept = [term for term in terms if not term.could_extract_minus_sign()] or terms[:1]
                taken = [-term for term in terms if term not in kept]
                return folded(kept, taken, "add", "subtract")
            if node.is_Mul or (node.is_Pow and node.exp == -1):
                constant, rest = node.as_independent(*node.free_symbols, as_Add=False)
                factors = rest.as_ordered_factors()
                below = [factor.base for factor in factors if factor.is_Pow and factor.exp == -1]
                above = [factor for factor in factors if 1 / factor not in below]
                above += [constant] * (constant != 1 or not above)
                return folded(above, below, "multiply", "divide")
            if node.is_Pow and node.exp == 2:
                return called("square", operand(node.base))
            if node.func == ir.minimum and node.args[0].func == ir.maximum:
                return called("clip", *map(operand, (*node.args[0].args, node.args[1])))
            if node.func.__name__ not in self.ufuncs:
                raise CodegenError(f"{node} cannot be computed in place")
            return called(self.ufuncs[node.func.__name__], *map(operand, node.args))

        for statement in routine.body:
            if not isinstance(statement, ir.Let) or statement.value.is_Atom:
                raise CodegenError(f"{statement} cannot be computed in place")
            operand(statement.value)
            steps[-1] = steps[-1]._replace(target=statement.target.name)
        needed, kept = {output.name for output in routine.outputs}, []
        for step in reversed(steps):
            if step.target in needed:
                needed.update(step.operands)
                kept.append(step)
        return kept[::-1]


def _lines(steps: list[_Step], routine: ir.Routine) -> Iterator[str]:
    """Each result goes where an operand of its shape was, if that is read no more."""
    last_read = {name: n for n, step in enumerate(steps) for name in step.operands}
    last_read |= {output.name: len(steps) for output in routine.outputs}
    whole, spare = {routine.inputs[0].name}, list[str]()
    known_as: dict[str, str] = {}
    for n, (target, function, operands) in enumerate(steps):
        ended = [name for name in dict.fromkeys(operands) if name in whole and last_read[name] == n]
        spare += [known_as.get(name, name) for name in reversed(ended)]
        if not whole.isdisjoint(operands):
            whole.add(target)
        out = spare.pop() if spare and target in whole else None
        first, *others = arguments = [known_as.get(name, name) for name in operands]
        sign, is_named = _OPERATORS.get(function), not target[1:].isdigit()
        if sign and out is None:
            yield f"{target} = {first} {sign} {others[0]}"
        elif sign and out == first and not is_named:
            known_as[target] = first
            yield f"{first} {sign}= {others[0]}"
        elif function == "clip":  # the method spares most of the function's overhead
            yield f"{target} = {first}.clip({', '.join(others)}, out={out})"
        else:
            arguments += [f"out={out}"] if out else []
            yield f"{target} = np.{function}({', '.join(arguments)})"
