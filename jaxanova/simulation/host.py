"""Tests that run outside JAX: the devices draw and place the data, and the host calls the test on each data set."""

import jax
import numpy as np
from jaxtyping import UInt32

from jaxanova.errors import InputError
from jaxanova.numerics.status import Status
from jaxanova.procedures.custom import CustomTest, host_vectors, of_contrasts
from jaxanova.procedures.questions import Contrasts, Data, Question
from jaxanova.simulation.measures import Intervals, Test
from jaxanova.simulation.replication import Task


def _numbers(test: CustomTest, question: Question, data: Data, keys: np.ndarray, first: int) -> np.ndarray:
    (leaves, structure), rows = jax.tree.flatten(data), []
    for row, key in enumerate(keys):
        vectors = host_vectors(jax.tree.unflatten(structure, [leaf[row] for leaf in leaves]))
        try:
            rows.append(test.host_numbers(question, vectors, key))
        except InputError:
            raise
        except Exception as error:
            error.add_note(
                f"{test.label} raised this in replication {first + row} of the study. "
                "Where a test has no result, return NaN: the study counts those as undefined."
            )
            raise
    return np.array(rows)


def outcomes(task: Task, data: Data, keys: UInt32[np.ndarray, "replications 2"], first: int) -> Test | list[Intervals]:
    """What is tallied of a test on the host. Every array in `data` has a row for each replication."""
    test, (question,) = task.method.procedure, task.questions()
    assert isinstance(test, CustomTest)
    p, choice = np.clip(_numbers(test, question, data, keys, first)[:, 1], 0, 1), np.zeros(len(keys), np.int32)
    if not isinstance(question, Contrasts):
        return Test(p, np.isnan(p) * int(Status.UNDEFINED), choice)
    p = of_contrasts(p, question.rows, np)
    absent = np.full_like(p, np.nan)
    return [Intervals(p, np.minimum(p * p.shape[1], 1), absent, absent, np.isnan(p) * int(Status.UNDEFINED), choice)]
