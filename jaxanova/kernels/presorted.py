"""Running a function on a vector that is known to be sorted, without the sorts that would change nothing.

The function's traced program is walked once. A value is marked as sorted only by a step that
provably keeps the order, so any other sort stays. Those that stay use the sorting network.
"""

import enum
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.extend import core
from jaxtyping import Array, Float

from jaxanova.kernels.arrays import positions
from jaxanova.kernels.ordering import sort
from jaxanova.kernels.reductions import count
from jaxanova.kernels.samples import Sample

# An array, or a literal of the program, whose class differs between releases of JAX.
_Value = Any

_CALLS = ("jit", "pjit")
_RESHAPES = ("broadcast_in_dim", "convert_element_type", "copy", "reshape", "slice", "squeeze", "transpose")


class _Order(enum.Enum):
    CONSTANT = enum.auto()  # all entries are equal
    SORTED = enum.auto()  # a vector, perhaps with further axes of length 1, that never falls
    UNKNOWN = enum.auto()


def _is_float_vector(x: _Value) -> bool:
    kind = jax.typeof(x)
    return jnp.issubdtype(kind.dtype, jnp.floating) and kind.size == max(kind.shape, default=1)


def _order_after(step: str, given: list[_Order], output: _Value) -> _Order:
    varying = [order for order in given if order != _Order.CONSTANT]
    keeps_order = (
        step in (*_RESHAPES, "add", "max", "min")
        or (step == "sub" and given[1] == _Order.CONSTANT)
        or (step == "select_n" and given[0] == _Order.CONSTANT)
    )
    if jax.typeof(output).size == 1 or (keeps_order and not varying):
        return _Order.CONSTANT
    is_sorted = keeps_order and set(varying) == {_Order.SORTED} and _is_float_vector(output)
    return _Order.SORTED if is_sorted else _Order.UNKNOWN


def _sort_with_nan_last(x: Float[Array, " n"]) -> Float[Array, " n"]:
    return jnp.where(positions(x) < count(~jnp.isnan(x)), sort(jnp.where(jnp.isnan(x), jnp.inf, x)), jnp.nan)


def _sorts_a_vector(step: core.JaxprEqn, operands: list[_Value]) -> bool:
    if step.primitive.name != "sort" and step.params.get("name") != "sort_first_axis":
        return False
    x, *others = operands
    return not others and _is_float_vector(x) and x.shape[step.params.get("dimension", 0)] == x.size


def _run(
    program: core.Jaxpr, constants: Sequence[_Value], given: list[tuple[_Value, _Order]]
) -> list[tuple[_Value, _Order]]:
    known = {var: (x, _order_after("", [], x)) for var, x in zip(program.constvars, constants, strict=True)}
    known |= zip(program.invars, given, strict=True)

    def read(var: core.Var | core.Literal) -> tuple[_Value, _Order]:
        return (var.val, _order_after("", [], var.val)) if isinstance(var, core.Literal) else known[var]

    for step in program.eqns:
        inputs = [read(var) for var in step.invars]
        operands, orders = [x for x, _ in inputs], [order for _, order in inputs]
        if _sorts_a_vector(step, operands):
            x = operands[0]
            outputs = [
                (x if orders[0] != _Order.UNKNOWN else _sort_with_nan_last(x.ravel()).reshape(x.shape), _Order.SORTED)
            ]
        elif step.primitive.name in _CALLS:
            outputs = _run(step.params["jaxpr"].jaxpr, step.params["jaxpr"].consts, inputs)
        else:
            # JAX's releases differ in whether a step's functions come apart from its parameters.
            bound = step.primitive.get_bind_params(step.params)
            functions, parameters = bound if isinstance(bound, tuple) else ((), bound)
            with step.ctx.manager:
                values = step.primitive.bind(*functions, *operands, **parameters)
            values = values if step.primitive.multiple_results else [values]
            outputs = [(x, _order_after(step.primitive.name, orders, x)) for x in values]
        known |= zip(step.outvars, outputs, strict=True)
    return [read(var) for var in program.outvars]


class Presorted(eqx.Module):
    """A function from a sorted vector to a number, for samples of one width. What it closed over are its leaves."""

    program: core.Jaxpr = eqx.field(static=True)
    constants: list[_Value]

    @classmethod
    def of(cls, function: Callable[[Array], Array], sample: Sample) -> "Presorted":
        # A new function each time, or JAX would reuse a trace from before the user's last edit.
        traced = jax.make_jaxpr(lambda x: function(x))(jax.ShapeDtypeStruct((sample.width,), sample.values.dtype))
        return cls(traced.jaxpr, list(traced.consts))

    def __call__(self, sample: Sample) -> Float[Array, "*batch"]:
        each = jax.vmap(lambda x: _run(self.program, self.constants, [(x, _Order.SORTED)])[0][0], in_axes=1)
        return each(sample.values.reshape(sample.width, -1)).reshape(sample.values.shape[1:])
