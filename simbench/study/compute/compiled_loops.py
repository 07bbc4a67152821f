"""Runs a user's `@njit` function on a whole block without returning to Python.

A loop calls, by its address, the very machine code that a call from Python has run, so the results are the
same. `draw` and `fit` return None if the user's function does not suit it.
"""

import ctypes
import inspect
import random
import sys
from collections.abc import Callable, Collection
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, is_jitted, overload

from simbench.arrays import Floats
from simbench.study.compute.messages import warnings_kept
from simbench.study.compute.seeding import JITTED, jitted_seeds, seed_words
from simbench.study.compute.watch import Caller

_NUMBER = types.Float | types.Integer | types.Boolean
_UNSEEDED = 1 << 32  # in place of a seed


class Loop:
    """The calls of one function on consecutive replicates."""

    def __init__(
        self, function: Any, caller: Caller, key: int, replicates: range, seeded: Collection[str]
    ) -> None:
        self._function, self._caller, self._key = function, caller, key
        self._replicates, self._seeded = replicates, seeded
        self.rng = np.random.default_rng(0)  # to be passed to the function; each replicate resets it
        self.done = np.zeros(len(replicates), bool)  # the replicates that gave what was expected
        self.possible = is_jitted(function) and set(seeded) <= JITTED.keys()

    def draw(self, n: int, parameters: dict[str, Any], sample: Any) -> Any:
        """The data sets, as stacks with the shapes of those in `sample`."""
        if not (found := self._overload(self.rng, n, **parameters)):
            return None
        compiled, arguments = found
        stacks = _mapped(lambda part: np.zeros((len(self.done), *part.shape[1:]), part.dtype), sample)
        first = _mapped(lambda stack: stack[0], stacks)
        if compiled.signature.return_type != numba.typeof(first):
            return None
        return stacks if self._run(_drawing_loop, compiled, arguments, stacks) else None

    def fit(self, stacks: Any, names: tuple[str, ...], keywords: dict[str, Any]) -> Floats | None:
        """Each replicate's numbers in a row, where it returned just `names`."""
        first = _mapped(lambda stack: stack[0], stacks)
        if not (found := self._overload(first, **keywords)):
            return None
        compiled, arguments = found
        made = compiled.signature.return_type
        if not (isinstance(made, types.DictType) and made.key_type == types.unicode_type):
            return None
        if not all(isinstance(part, _NUMBER) for part in _parts(made.value_type)):
            return None
        numbers = np.full((len(self._replicates), len(names), len(_parts(made.value_type))), np.nan)
        own = _mapped(np.copy, stacks)  # the function may change them
        ran = self._run(_fitting_loop, compiled, own, arguments[1:], names, numbers)
        return numbers.reshape(len(numbers), -1) if ran else None

    def _overload(self, *positional: Any, **keywords: Any) -> tuple[Any, tuple] | None:
        """What Numba has compiled for such a call, and the arguments in their order."""
        signature = inspect.signature(self._function.py_func)
        given = signature.bind(*positional, **keywords).arguments
        for value in list(given.values())[1:]:  # a list, say, would have to be copied for each call
            if not (value is None or value is self.rng or isinstance(value, int | float | str)):
                return None
        try:
            kinds = tuple(
                numba.typeof(given[name]) if name in given else types.Omitted(parameter.default)
                for name, parameter in signature.parameters.items()
            )
        except (ValueError, numba.NumbaError):  # a value that Numba cannot take
            return None
        compiled = self._function.overloads.get(kinds)
        return None if compiled is None or compiled.objectmode else (compiled, tuple(given.values()))

    def _run(self, make: Callable, compiled: Any, *arguments: Any) -> bool:
        first, memory = self._replicates.start, _memory_of(self.rng.bit_generator)
        if memory is None:
            return False
        seeds = np.array(jitted_seeds(self._key, np.arange(first, self._replicates.stop, dtype=np.uint64)))
        seeds[[name not in self._seeded for name in JITTED]] = _UNSEEDED
        setting = first, self._caller.marker(), seed_words(self._key, self._replicates), *memory, seeds
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        loop = make(compiled.signature.return_type, compiled.signature.args)
        try:
            with warnings_kept() as lines:
                self._caller.call(first, loop, address, self.rng, setting, self.done, *arguments)
        except (numba.NumbaError, SystemError):  # the latter if the function raised within `objmode`
            return False
        return not lines


def stacked(data: list[Any]) -> Any:
    """Data sets of one shape as one array, or as a tuple of arrays if they are tuples. Else None."""
    kinds = set(map(type, data))
    if (
        kinds == {tuple}
        and len(set(map(len, data))) == 1
        and not any(type(part) is tuple for part in data[0])
    ):
        stacks = tuple(stacked(list(part)) for part in zip(*data, strict=True))
        return stacks if stacks and all(stack is not None for stack in stacks) else None
    if kinds == {np.ndarray}:
        alike = len({(each.dtype, each.shape, each.strides) for each in data}) == 1
        return np.array(data) if alike and data[0].flags.c_contiguous and data[0].ndim else None
    return np.array(data) if len(kinds) == 1 and isinstance(data[0], int | float | np.number) else None


def unstacked(stacks: Any) -> list[Any]:
    """As Numba hands them to Python."""
    if isinstance(stacks, tuple):
        return list(zip(*map(unstacked, stacks), strict=True))
    return list(stacks) if stacks.ndim > 1 else stacks.tolist()


def _mapped(function: Callable, stacks: Any) -> Any:
    return tuple(map(function, stacks)) if isinstance(stacks, tuple) else function(stacks)


def _parts(kind: Any) -> tuple:
    return kind.types if isinstance(kind, types.Tuple | types.UniTuple) else (kind,)


def _memory_of(bits: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """A PCG64's state and increment, low word first, and its spare 32 bits. None if laid out otherwise."""

    def words(address: int, count: int) -> np.ndarray:
        return np.ctypeslib.as_array((ctypes.c_uint64 * count).from_address(address))

    head = words(bits.ctypes.state_address, 2)
    if not id(bits) <= int(head[0]) <= id(bits) + sys.getsizeof(bits) - 32:
        return None
    state, own = words(int(head[0]), 4), bits.state["state"]
    expected = [word for value in (own["state"], own["inc"]) for word in divmod(value, 1 << 64)[::-1]]
    return (state, head[1:]) if state.tolist() == expected else None


@numba.njit
def _begin(index: int, rng: Any, setting: tuple) -> None:
    """Show the replicate to the supervisor, and seed as PCG64 and `seed_global_generators` do."""
    first, marker, words, state, spare, seeds = setting
    marker[0] = first + index
    one = np.uint64(1)
    state[2] = words[index, 3] << one | one
    state[3] = words[index, 2] << one | words[index, 3] >> np.uint64(63)
    state[0] = state[2] + words[index, 1]
    state[1] = state[3] + words[index, 0] + np.uint64(state[0] < state[2])
    spare[0] = 0
    rng.random()
    if seeds[0, index] != _UNSEEDED:
        np.random.seed(seeds[0, index])
    if seeds[1, index] != _UNSEEDED:
        random.seed(seeds[1, index])


def _call_by_address(made: Any, kinds: tuple) -> Any:
    """`call(address, arguments)` for compiled code. It gives None where the function raises."""

    @intrinsic
    def call(_: Any, address: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            given = zip(cgutils.unpack_tuple(builder, values[1]), arguments, strict=True)
            passed = [
                None if isinstance(k, types.Omitted) else context.cast(builder, *next(given), k)
                for k in kinds
            ]
            convention = context.call_conv
            function = builder.inttoptr(values[0], convention.get_function_type(made, kinds).as_pointer())
            status, result = convention.call_function(builder, function, made, kinds, passed)
            answers = (
                context.make_optional_none(builder, made),
                context.make_optional_value(builder, made, result),
            )
            return builder.select(status.is_error, *answers)

        return types.Optional(made)(address, arguments), generate

    return call


def _unwrapping(_: Any, optional: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = context.cast(builder, values[0], optional, optional.type)
        context.nrt.incref(builder, optional.type, value)
        return value

    return optional.type(optional), generate


_present: Any = intrinsic(_unwrapping)  # the value of an optional that is not None


@cache
def _drawing_loop(made: Any, kinds: tuple) -> Any:
    call = _call_by_address(made, kinds)

    @numba.njit
    def loop(address: int, rng: Any, setting: tuple, done: np.ndarray, arguments: tuple, stacks: Any) -> None:
        for index in range(len(done)):
            _begin(index, rng, setting)
            data = call(address, arguments)
            if data is not None:
                done[index] = _keep(_present(data), stacks, index)

    return loop


@cache
def _fitting_loop(made: Any, kinds: tuple) -> Any:
    call = _call_by_address(made, kinds)

    @numba.njit
    def loop(
        address: int,
        rng: Any,
        setting: tuple,
        done: np.ndarray,
        stacks: Any,
        rest: tuple,
        names: tuple,
        out: Floats,
    ) -> None:
        for index in range(len(done)):
            _begin(index, rng, setting)
            answer = call(address, (_data_set(stacks, index),) + rest)  # noqa: RUF005
            if answer is not None and len(_present(answer)) == len(names):
                done[index] = True
                for j, (name, value) in enumerate(_present(answer).items()):
                    done[index] &= name == names[j]
                    _store(value, out[index, j])

    return loop


def _data_set(stacks: Any, index: int) -> Any:
    raise NotImplementedError("only in compiled code")


def _keep(data: Any, stacks: Any, index: int) -> bool:
    raise NotImplementedError("only in compiled code")


def _store(value: Any, out: Floats) -> None:
    raise NotImplementedError("only in compiled code")


@overload(_data_set, strict=False)
def _typed_data_set(stacks: Any, index: Any) -> Any:
    if not isinstance(stacks, types.BaseTuple):
        return lambda stacks, index: stacks[index]
    if len(stacks) == 1:
        return lambda stacks, index: (stacks[0][index],)
    return lambda stacks, index: (stacks[0][index],) + _data_set(stacks[1:], index)  # noqa: RUF005


@overload(_keep, strict=False)
def _typed_keep(data: Any, stacks: Any, index: Any) -> Any:
    """False for an array of another shape."""

    def array(data: Any, stacks: Any, index: int) -> bool:
        if data.shape != stacks.shape[1:]:
            return False
        source, target = data.reshape(data.size), stacks[index].reshape(data.size)
        for position in range(data.size):
            target[position] = source[position]
        return True

    def number(data: Any, stacks: Any, index: int) -> bool:
        stacks[index] = data
        return True

    if not isinstance(data, types.BaseTuple):
        return array if isinstance(data, types.Array) else number
    if len(data) == 1:
        return lambda data, stacks, index: _keep(data[0], stacks[0], index)
    return lambda data, stacks, index: _keep(data[0], stacks[0], index) and _keep(data[1:], stacks[1:], index)


@overload(_store, strict=False)
def _typed_store(value: Any, out: Any) -> Any:
    def single(value: Any, out: Floats) -> None:
        out[0] = value

    def pair(value: Any, out: Floats) -> None:
        out[0], out[1] = value

    return pair if isinstance(value, types.BaseTuple) else single
