"""Dynamic programming with dense matrices, as an independent check on the grid solver."""

import numpy as np

CHAIN = {"values": [0.8, 1.25], "transition": [[0.9, 0.1], [0.3, 0.7]]}


def solve_densely(rewards, moves, discount):
    """The values and the choices for rewards[state, choice] and probabilities moves[state, choice, next state]."""
    states = np.arange(len(rewards))
    values = np.zeros(len(rewards))
    for _ in range(200):
        policy = (rewards + discount * moves @ values).argmax(axis=1)
        earlier = values
        values = np.linalg.solve(np.eye(len(states)) - discount * moves[states, policy], rewards[states, policy])
        if np.allclose(values, earlier, rtol=1e-14, atol=1e-14):
            break
    return values, policy


def solve_with_chain(reward, points, discount, chain=CHAIN):
    """V and x' with axes (x, z), for a function reward(x, z, x') that is NaN where x' is infeasible."""
    shape = len(points), len(chain["values"])
    with np.errstate(all="ignore"):
        rewards = np.fmax(reward(*np.meshgrid(points, chain["values"], points, indexing="ij")), -np.inf)
    moves = np.einsum("x,zw,yv->xzyvw", np.ones(len(points)), chain["transition"], np.eye(len(points)))
    size = np.prod(shape)
    values, policy = solve_densely(rewards.reshape(size, -1), moves.reshape(size, -1, size), discount)
    return values.reshape(shape), points[policy].reshape(shape)
