"""Keeps the rows of a run, so that a plain implementation can repeat it."""


class Recorder:
    def __init__(self, draw):
        self.draw, self.blocks = draw, []

    def __call__(self, count):
        self.blocks.append(self.draw(count))
        return self.blocks[-1]
