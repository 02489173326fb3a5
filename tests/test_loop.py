"""How the steps of separate parts are merged into one history."""

from implicit_inpaint._engine.loop import take_steps
from implicit_inpaint._problems.steps import Stage, Step


class Scripted:
    def __init__(self, *steps):
        self.steps = steps

    def open(self):
        return [Stage(iter(self.steps))]

    def publish(self, last):
        self.last = last

    def close(self):
        pass


def test_a_finished_part_keeps_its_energy_but_not_its_residual():
    short = Scripted(Step(10.0, 0.5, status="planned"))
    long = Scripted(Step(3.0, 0.2), Step(2.0, 0.1, status="tolerance"))
    history, _ = take_steps([short, long], 10, 1, None, 0.0)
    assert [(record.energy, record.residual) for record in history] == [(13, 0.5), (12, 0.1)]
    assert (short.last, long.last) == (short.steps[-1], long.steps[-1])
