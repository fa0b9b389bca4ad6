"""Summing a product of small tables over a tensor grid, one variable at a time and on a logarithmic scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from evenly.integrate.mdi.local import NoStructureError

MAX_STATE = 2**23
MAX_WORK = 2**31
_CHUNK = 2**20


@dataclass(frozen=True, eq=False)
class Factor:
    """For each row of `scopes`, a function of those variables: exp(`logs`), shape (rows or 1, K^variables).

    With `rates`, it is the batch of functions exp(rate * logs).
    """

    scopes: NDArray[np.int64]
    logs: NDArray[Any]
    rates: NDArray[Any] | None = None


def log_sum(logs: NDArray[Any], axis: Any = -1) -> NDArray[Any]:
    """log(sum(exp(logs))), for real or complex logarithms."""
    top = _top(logs, axis)
    return np.log(np.exp(logs - top).sum(axis=axis)) + np.squeeze(top, axis)


def _top(logs: NDArray[Any], axis: Any) -> NDArray[np.float64]:
    top = logs.real.max(axis=axis, keepdims=True)
    return np.where(np.isfinite(top), top, 0)


def eliminate(factors: Sequence[Factor], dim: int, count: int) -> tuple[NDArray[Any], int]:
    """The logarithm of the sum over the grid of `count`^dim nodes, for each member of the batch; and the work."""
    batch = max((len(factor.rates) for factor in factors if factor.rates is not None), default=1)
    # The one-variable tables are merged into one for each variable and each array of rates.
    merged: dict[int, tuple[Any, NDArray[Any]]] = {}
    for factor in (factor for factor in factors if factor.scopes.shape[1] == 1):
        rates, table = merged.get(id(factor.rates), (factor.rates, np.zeros((dim, count))))
        table = table.astype(np.result_type(table, factor.logs), copy=False)
        add_by_variable(table, factor)
        merged[id(factor.rates)] = rates, table
    singles = [Factor(np.arange(dim)[:, None], table, rates) for rates, table in merged.values()]
    links = [factor for factor in factors if factor.scopes.shape[1] > 1]
    return _chain(singles + links, dim, count, batch) if links else _separable(singles, count, batch)


def add_by_variable(table: NDArray[Any], factor: Factor) -> None:
    """Add a one-variable factor's logarithms to the rows of its variables."""
    if len(np.unique(factor.scopes)) == len(factor.scopes):
        table[factor.scopes[:, 0]] += factor.logs
    else:
        np.add.at(table, factor.scopes[:, 0], factor.logs)


def _scaled(factor: Factor, logs: NDArray[Any], members: slice = slice(None)) -> NDArray[Any]:
    return logs[None] if factor.rates is None else np.multiply.outer(factor.rates[members], logs)


def _separable(singles: list[Factor], count: int, batch: int) -> tuple[NDArray[Any], int]:
    rows = np.concatenate([factor.logs for factor in singles], axis=1)
    keys = np.ascontiguousarray(rows).view(f"V{rows[0].nbytes}")[:, 0]
    _, distinct, repeats = np.unique(keys, return_index=True, return_counts=True)
    if (work := batch * len(distinct) * count) > MAX_WORK // 8:
        raise NoStructureError
    step, parts = max(1, _CHUNK // (len(distinct) * count)), []
    for start in range(0, batch, step):
        logs: Any = sum(_scaled(factor, factor.logs[distinct], slice(start, start + step)) for factor in singles)
        each = log_sum(logs)
        parts.append((each.real * repeats).sum(axis=-1) + 1j * (each.imag * repeats).sum(axis=-1))
    return np.concatenate(parts), work + 4 * rows.size


def _chain(factors: list[Factor], dim: int, count: int, batch: int) -> tuple[NDArray[Any], int]:
    """Take in the variables in turn. The state has an axis for each one that a later table still needs."""
    rank, leaves, widths = min((_schedule(order, factors) for order in _orders(factors, dim)), key=lambda s: s[2].max())
    work = batch * float((float(count) ** widths).sum())
    if batch * float(count) ** widths.max() > MAX_STATE or work > MAX_WORK:
        raise NoStructureError
    due: list[list[tuple[Factor, int, list[int]]]] = [[] for _ in range(dim)]
    for factor in factors:
        for entry, scope in enumerate(rank[factor.scopes].tolist()):
            due[max(scope)].append((factor, entry % len(factor.logs), scope))
    state, held, scales = np.ones(1), [], np.zeros((dim, batch))
    for step in range(dim):
        held.append(step)
        by_scope: dict[tuple[int, ...], Any] = {}
        for factor, entry, scope in due[step]:
            axes = sorted(set(scope))
            logs = factor.logs[entry].reshape([count] * len(scope))
            if scope != axes:
                logs = np.einsum(logs, [axes.index(v) for v in scope], range(len(axes)))
            by_scope[tuple(axes)] = by_scope.get(tuple(axes), 0) + _scaled(factor, logs)
        state = state[..., None]
        for variables, logs in sorted(by_scope.items(), key=lambda item: len(item[0])):
            top = _top(logs := logs.reshape(len(logs), -1), 1)
            scales[step] += top[:, 0]
            state = state * np.exp(logs - top).reshape(len(logs), *(count if v in variables else 1 for v in held))
        state = state.sum(axis=tuple(axis for axis, v in enumerate(held, 1) if leaves[v] == step))
        held = [v for v in held if leaves[v] > step]
        size = np.abs(state).reshape(len(state), -1).max(axis=1)
        scales[step] += np.log(size)
        state = (state.T / np.where(size > 0, size, 1)).T
    return np.log(state.astype(complex)) + np.ascontiguousarray(scales.T).sum(axis=1), int(work)


def _orders(factors: list[Factor], dim: int) -> list[NDArray[np.int64]]:
    """The order as written, backwards, and the one that a narrow band suggests."""
    pairs = np.concatenate(
        [
            np.lib.stride_tricks.sliding_window_view(f.scopes, 2, 1).reshape(-1, 2)
            for f in factors
            if f.scopes.shape[1] > 1
        ]
    )
    orders = [np.arange(dim), np.arange(dim)[::-1]]
    if np.abs(np.diff(pairs)).max() > 1:
        graph = scipy.sparse.csr_array((np.ones(len(pairs)), pairs.T.astype(np.int32)), shape=(dim, dim))
        orders.append(scipy.sparse.csgraph.reverse_cuthill_mckee(graph))
    return orders


def _schedule(
    order: NDArray[np.int64], factors: list[Factor]
) -> tuple[NDArray[np.int64], list[int], NDArray[np.int64]]:
    """Each variable's step; the step at which each step's variable is summed out; and the state's axes at each step."""
    rank, leaves = np.argsort(order), np.arange(len(order))
    for factor in factors:
        steps = rank[factor.scopes]
        np.maximum.at(leaves, steps, np.broadcast_to(steps.max(axis=1, keepdims=True), steps.shape))
    return rank, leaves.tolist(), np.cumsum(1 - np.bincount(leaves + 1, minlength=len(order) + 1)[:-1])
