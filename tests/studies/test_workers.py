import itertools
import operator
import threading

import pytest

from wcomp.studies.workers import TASKS_PER_WORKER, workers


def test_results_keep_the_order_of_the_tasks():
    def late_first(second_done, task):
        if task == 0:
            assert second_done.wait(60)
        if task == 1:
            second_done.set()
        return task

    with workers(threading.Event(), jobs=2) as pool:
        assert list(pool.map(late_first, range(30))) == list(range(30))


def test_few_tasks_are_in_flight():
    tasks = itertools.count()
    with workers(3, jobs=2) as pool:
        assert list(itertools.islice(pool.map(operator.mul, tasks), 5)) == [0, 3, 6, 9, 12]
    assert next(tasks) <= 5 + 2 * TASKS_PER_WORKER


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), workers(1) as pool:
        list(pool.map(operator.truediv, [1, 0, 2]))
