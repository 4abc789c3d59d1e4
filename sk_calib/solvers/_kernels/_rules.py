"""How kernels reach the rules: as they reach a measure, through C functions called by address.

So a solver is compiled once, with or without rules, and the rules once for all solvers. Before a
kernel runs, `bind_rules` writes the page's arrays to memory, where those functions find them.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from sk_calib._problem._constraints import Constraints
from sk_calib._problem._problem import Problem
from sk_calib._utils._jit import c_function, call_address, inlined, kernel, subroutine
from sk_calib.solvers._kernels import _page
from sk_calib.solvers._kernels._page import PageState

_ROOM = 8192  # bytes, for a `Bound`
_OPEN, _CLOSE, _CLEAR = range(3)
_ADMITS, _PUT, _LIFT, _MAY_EXCHANGE, _EXCHANGE = range(5)


class Rules(NamedTuple):
    """Three addresses. All are 0 for a problem without constraints."""

    bound: int  # of a `Bound`
    lay: int  # of `_lay`, which places the pins
    ask: int  # of `_ask`; 0 without caps and quotas


NO_RULES = (0, 0, 0)


class Bound(NamedTuple):
    """The rules of a problem, with its candidates and its lists."""

    page: PageState  # first, so that `page_at` finds it at the same address
    constraints: Constraints
    starts: np.ndarray
    items: np.ndarray
    relevance: np.ndarray
    lists: np.ndarray


def has_caps_or_quotas(problem: Problem) -> bool:
    return problem.constraints is not None and any(problem.constraints.sizes)


class RulesMemory(NamedTuple):
    page: tuple[Any, ...]
    bound: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "RulesMemory":
        return cls(PageState.of(problem)[:], np.empty(_ROOM // 8))


def bind_rules(
    problem: Problem, memory: tuple[Any, ...], lists: np.ndarray
) -> tuple[int, int, int]:
    """The fields of `Rules`. They are valid while the three arguments live."""
    assert problem.constraints is not None
    arrays = problem.starts, problem.items, problem.relevance, lists
    bound = _write(memory[0], memory[1], problem.constraints[:], *arrays)
    return bound, _address_of(_lay), _address_of(_ask) if has_caps_or_quotas(problem) else 0


@inlined
def open_page(rules: Rules, u: int) -> None:
    """Lay out a user's page as their list is, and rewrite that list as an item for each slot."""
    call_address(rules.lay, 0.0, rules.bound, _OPEN, u, 0)


@inlined
def close_page(rules: Rules, u: int) -> None:
    """Turn the user's list back into one of their candidates."""
    if rules.lay:
        call_address(rules.lay, 0.0, rules.bound, _CLOSE, u, 0)


@inlined
def clear_slots(rules: Rules) -> None:
    if rules.ask:
        call_address(rules.lay, 0.0, rules.bound, _CLEAR, 0, 0)


@inlined
def admits(rules: Rules, candidate: int, slot: int) -> bool:
    """Whether a candidate may take the first empty slot, and leave hope of meeting the goals."""
    return not rules.ask or call_address(rules.ask, 0.0, rules.bound, _ADMITS, candidate, slot) > 0


@inlined
def put(rules: Rules, candidate: int, slot: int) -> None:
    if rules.ask:
        call_address(rules.ask, 0.0, rules.bound, _PUT, candidate, slot)


@inlined
def lift(rules: Rules, slot: int) -> None:
    if rules.ask:
        call_address(rules.ask, 0.0, rules.bound, _LIFT, slot, 0)


@inlined
def may_exchange(rules: Rules, a: int, b: int) -> bool:
    return not rules.ask or call_address(rules.ask, 0.0, rules.bound, _MAY_EXCHANGE, a, b) > 0


@inlined
def exchange_slots(rules: Rules, a: int, b: int) -> None:
    if rules.ask:
        call_address(rules.ask, 0.0, rules.bound, _EXCHANGE, a, b)


def _lay(_x: float, address: int, task: int, u: int, _: int) -> int:
    page, constraints, starts, items, relevance, lists = bound_at(address)
    if task == _OPEN:
        _page.load_rules(constraints, starts, u, page)
        _page.read_list(page, constraints.quota_counts, lists[u])
        for slot in range(page.n.slots):
            lists[u, slot] = page.planned[slot]
        for i in range(page.n.free + page.n.pins):
            row = starts[u] + page.origins[i]
            page.items[i], page.relevance[i] = items[row], relevance[row]
    elif task == _CLOSE:
        _page.write_list(page, lists[u], lists[u])
    else:
        _page.lay_out(page, page.goals[-1])
    return 0


def _ask(_x: float, address: int, question: int, a: int, b: int) -> int:
    # Each branch finds the page for itself, and so reads only the arrays that it uses.
    if question == _ADMITS:
        if not _page.may_admit(page_at(address), a):
            return 0
        return not _page.needs_foresight(page_at(address)) or _leaves_hope(address, a, b)
    if question == _MAY_EXCHANGE:
        return not page_at(address).n.windows or _may_exchange(address, a, b)
    if question == _PUT:
        _page.put(page_at(address), a, b)
    elif question == _LIFT:
        _page.lift(page_at(address), a)
    else:
        _page.exchange_slots(page_at(address), a, b)
    return 0


@subroutine
def _leaves_hope(address: int, candidate: int, slot: int) -> bool:
    return _page.leaves_hope(page_at(address), candidate, slot)


@subroutine
def _may_exchange(address: int, a: int, b: int) -> bool:
    return _page.may_exchange(page_at(address), a, b)


@cache
def _address_of(function: Any) -> int:
    return c_function(types.intp(types.float64, *[types.intp] * 4), function)


@kernel
def _write(
    page: Any,
    memory: np.ndarray,
    constraints: Any,
    starts: np.ndarray,
    items: np.ndarray,
    relevance: np.ndarray,
    lists: np.ndarray,
) -> int:
    bound = Bound(PageState(*page), Constraints(*constraints), starts, items, relevance, lists)
    _store(memory.ctypes.data, bound)
    return int(np.int64(memory.ctypes.data))


@cache
def _bound_type() -> Any:
    def array(dtype: Any, ndim: int = 1) -> np.ndarray:
        return np.empty((0,) * ndim, dtype)

    groups, numbers = (array(np.int32, 2), array(np.int32, 3)), array(np.int64)
    constraints = Constraints(
        array(np.int32), *groups, numbers, numbers, array(np.bool_, 2), numbers
    )
    candidates = numbers, array(np.uint32), array(np.float64)
    return numba.typeof(
        Bound(PageState.with_room(1, 1, 1, 1), constraints, *candidates, array(np.int64, 2))
    )


def _typed_store(_context: Any, address: Any, bound: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        assert context.get_abi_sizeof(arguments[1].type) <= _ROOM
        builder.store(arguments[1], builder.inttoptr(arguments[0], arguments[1].type.as_pointer()))

    # Arrays of any other type would be misread, so they do not compile.
    return (types.void(types.intp, bound), generate) if bound == _bound_type() else None


def _loader(kind_in: Callable[[Any], Any]) -> Any:
    """A function for kernels that reads a value at an address. Only the parts used cost time."""

    def load(_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind = context.get_value_type(signature.return_type)
            return builder.load(builder.inttoptr(arguments[0], kind.as_pointer()))

        return kind_in(_bound_type())(types.intp), generate

    return intrinsic(load)


_store: Any = intrinsic(_typed_store)
bound_at, page_at = _loader(lambda bound: bound), _loader(lambda bound: bound[0])
