"""A Gymnasium environment: steer a relay so that two walkers, who are mostly out of each other's range, stay in touch.

pip install gymnasium
python relay_env.py
"""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

import testbed

SIDE_M = 300.0
SPEED_M_S = 20.0
STEP_S = 1.0
PACKETS_PER_STEP = 10
SCENARIO = {
    "duration": "60s",
    "radio": "disk-160m",
    "routing": {"protocol": "aodv", "link_layer_feedback": True},
    "nodes": ["source", "sink", "relay"],
    "mobility": {"model": "random-waypoint", "area": [SIDE_M, SIDE_M], "max_speed": 5},
    "workloads": [{"type": "cbr", "from": "source", "to": "sink", "interval": f"{STEP_S / PACKETS_PER_STEP}s"}],
}

Vector = NDArray[np.float32]


class RelayEnv(gymnasium.Env[Vector, Vector]):
    """It observes the three positions, as shares of the area's side. The action is the relay's velocity, as a share of its
    top speed. The reward is the packets that have arrived in the step, as a share of those that a step sends."""

    def __init__(self) -> None:
        self.observation_space = gymnasium.spaces.Box(0.0, 1.0, shape=(6,), dtype=np.float32)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, shape=(2,), dtype=np.float32)
        self.received = 0.0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        self.experiment = testbed.Experiment(SCENARIO, seed=int(self.np_random.integers(2**31)))
        self.received = 0.0
        return self.observe(), {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        experiment = self.experiment
        goal = self.observe()[4:] * SIDE_M + np.clip(action, -1, 1) * SPEED_M_S * STEP_S
        experiment.move("relay", np.clip(goal, 0, SIDE_M).tolist())
        experiment.run_until(experiment.now + STEP_S)
        before, self.received = self.received, experiment.measure("received") or 0.0
        is_over = experiment.now >= experiment.duration
        return self.observe(), (self.received - before) / PACKETS_PER_STEP, False, is_over, {}

    def observe(self) -> Vector:
        places = [self.experiment.position(node) for node in ("source", "sink", "relay")]
        return np.array([[place.x / SIDE_M, place.y / SIDE_M] for place in places if place], dtype=np.float32).ravel()


def play(env: RelayEnv, seed: int, gain: float) -> float:
    """Returns the reward of an episode in which the relay heads for the walkers' midpoint, or with no gain stands still."""
    (seen, _), total, is_over = env.reset(seed=seed), 0.0, False
    while not is_over:
        seen, reward, _, is_over, _ = env.step(gain * ((seen[0:2] + seen[2:4]) / 2 - seen[4:]))
        total += reward
    return total


if __name__ == "__main__":
    for label, strength in ("standing still", 0.0), ("heading for the midpoint", SIDE_M / SPEED_M_S):
        print(f"Mean reward, {label}: {np.mean([play(RelayEnv(), seed, strength) for seed in range(20)]):.1f}")
