"""Score a policy learned by Q-learning in a noisy corridor against the exact optimum."""

import numpy as np
from scipy import sparse

import mdpsolve

STATES, EPISODES = 12, 300


def corridor() -> list[sparse.csr_array]:
    """Return the transitions of walking (one step, surely) and leaping (three, or back to 0)."""
    states, end = np.arange(STATES), STATES - 1
    ahead = [np.eye(STATES)[np.minimum(states + step, end)] for step in (1, 3)]
    return [sparse.csr_array(ahead[0]), sparse.csr_array(0.7 * ahead[1] + 0.3 * np.eye(STATES)[0])]


def q_learning(transitions: list[sparse.csr_array]) -> np.ndarray:
    rng, q = np.random.default_rng(0), np.zeros((STATES, 2))
    for _ in range(EPISODES):
        state = 0
        while state != STATES - 1:
            action = rng.integers(2) if rng.random() < 0.2 else q[state].argmax()
            following = rng.choice(STATES, p=transitions[action][[state]].toarray()[0])
            q[state, action] += 0.3 * (-1 + q[following].max() - q[state, action])
            state = following
    return q.argmax(axis=1)


def main() -> None:
    transitions = corridor()
    model = mdpsolve.MDP.from_arrays(transitions, rewards=-1, targets=[STATES - 1])
    score = mdpsolve.evaluate(model, q_learning(transitions))
    print(f"return from the start {score.value[0]:.4f}, regret {score.regret[0]:.4f}")


if __name__ == "__main__":
    main()
