"""Sharing a step among threads.

A step lasts well under a millisecond, so helpers wait by spinning. The leader offers shares and
takes any that nobody has claimed: a helper that the system has put to sleep delays no one. numba's
own threads wait for the slowest, which on a busy machine is several times slower than one thread,
and they are unsafe in thread pools and after a fork.
"""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from urbanevac.arrays import Ints
from urbanevac.kernels import inline, instruction

# Counters that only ever rise, each on a cache line of its own.
OFFERED, CLAIMED, FINISHED, FIRST_OFFERED, DISMISSED = range(0, 40, 8)


def work_together(work: Callable[[Ints, bool], None], threads: int) -> None:
    """Call `work(crew, is_leader)` on this thread as the leader, and on others as helpers."""
    crew = np.zeros(40, np.int64)
    helpers = [threading.Thread(target=work, args=(crew, False)) for _ in range(threads - 1)]
    try:
        for helper in helpers:
            helper.start()
        work(crew, True)
    finally:
        crew[DISMISSED] = 1
    for helper in helpers:
        helper.join()


@instruction(types.int64)
def read(builder: Any, crew: Any, counter: Any) -> Any:
    return builder.load_atomic(builder.gep(crew.data, [counter]), "acquire", 8)


@instruction(types.int64)
def add(builder: Any, crew: Any, counter: Any, amount: Any) -> Any:
    return builder.atomic_rmw("add", builder.gep(crew.data, [counter]), amount, "acq_rel")


@instruction(types.boolean)
def _replace(builder: Any, crew: Any, counter: Any, old: Any, new: Any) -> Any:
    result = builder.cmpxchg(builder.gep(crew.data, [counter]), old, new, "acq_rel", "acquire")
    return builder.extract_value(result, 1)


@inline
def offer(crew: Ints, shares: int) -> None:
    """For the leader, once every earlier share is finished."""
    crew[FIRST_OFFERED] = crew[OFFERED]
    add(crew, OFFERED, shares)


@inline
def claim(crew: Ints) -> tuple[int, int]:
    """Take a share: its number and how many there are, or -1 if none is on offer."""
    ticket = read(crew, CLAIMED)
    if ticket < read(crew, OFFERED) and _replace(crew, CLAIMED, ticket, ticket + 1):
        return ticket - crew[FIRST_OFFERED], crew[OFFERED] - crew[FIRST_OFFERED]
    return -1, 0
