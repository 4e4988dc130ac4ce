"""How runs are handed to an executor, and what becomes of those that it loses."""

from concurrent.futures import Future

from hil.sweeps.executors import outcomes
from hil.sweeps.jobs import Outcome


class Immediate:
    """Does ``most`` jobs of a batch at once. Each of ``losses`` costs one batch that holds it."""

    def __init__(self, room=1, largest_batch=8, most=99, losses=()):
        self._room, self.largest_batch, self.most = room, largest_batch, most
        self.losses, self.batches, self.out, self.most_out = list(losses), [], 0, 0

    def room(self):
        return self._room

    def submit(self, jobs):
        self.batches.append(jobs)
        self.out += 1
        self.most_out = max(self.most_out, self.out)
        future = Future()
        future.set_result(jobs[: self.most])
        return future

    def collect(self, future):
        self.out -= 1
        if lost := set(self.losses) & set(future.result()):
            self.losses.remove(lost.pop())
            return None
        return [Outcome("passed", str(job)) for job in future.result()]


def performed(executor, count):
    found = list(outcomes(executor, range(count), lambda number: number))
    assert sorted(number for number, _ in found) == list(range(count))
    return dict(found)


def test_batches_double_up_to_the_largest():
    executor = Immediate()
    assert [each.message for each in performed(executor, 25).values()] == list(map(str, range(25)))
    assert list(map(len, executor.batches)) == [1, 2, 4, 8, 8, 2]


def test_what_a_batch_had_no_time_for_goes_next_in_a_smaller_one():
    executor = Immediate(most=1)
    performed(executor, 5)
    assert executor.batches == [[0], [1, 2], [2], [3, 4], [4]]


def test_no_more_batches_are_out_than_there_is_room_for():
    executor = Immediate(room=3, most=3)
    performed(executor, 60)
    assert executor.most_out == 3


def test_the_runs_of_a_lost_batch_go_again_alone_and_only_a_second_loss_is_a_crash():
    executor = Immediate(losses=[1, 1])
    found = performed(executor, 4)
    assert executor.batches == [[0], [1, 2], [3], [1], [2]]
    assert [found[number].status for number in range(4)] == [
        "passed",
        "crashed",
        "passed",
        "passed",
    ]
