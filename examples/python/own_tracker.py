"""A node of one's own that follows motion, compared with the tracker."""

import math

import rangemesh
from rangemesh.keywords import Generator


class Spring:
    """Goes to the mean of the places that its ranges call for. It has no model of motion."""

    rounds = 100  # of the first fix, on the first window held still

    def __init__(self, sensor: rangemesh.Sensor) -> None:
        self.ranges, self.code = sensor.ranges, sensor.code()
        self.is_anchor, self.position = sensor.anchor is not None, sensor.anchor

    def sense(self, window: rangemesh.Window) -> None:
        self.ranges = window.ranges

    def send(self, round: int, payload: rangemesh.Payload) -> None:
        if self.position:
            self.code.encode(self.position, payload)

    def step(self, round: int, inbox: list[rangemesh.Message]) -> None:
        goals = []
        for message in [] if self.is_anchor else inbox:
            if theirs := self.code.decode(message):
                ours = self.position or theirs
                stretch = self.ranges[message.link] / (math.dist(ours, theirs) or math.inf)
                goals.append([q + stretch * (x - q) for x, q in zip(ours, theirs, strict=True)])
        if goals:
            self.position = [sum(values) / len(goals) for values in zip(*goals, strict=True)]

    def estimate(self) -> list[float] | None:
        return self.position


small: Generator = {"nodes": 40, "anchors": 12, "windows": 60}
for algorithm in (Spring, "tracker"):
    result = rangemesh.run("swarm", algorithm=algorithm, generate=small, rounds_per_window=4)
    print(f"{result.summary['algorithm']}: median error {result.summary['errors']['median']:.2f} m")
