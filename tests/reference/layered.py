"""The first stage of `auto`, one number at a time."""

import numpy as np

from qdecode.kernels.reduced.layout import LARGEST_MESSAGE, LLR_SCALE


def _int16(x):
    return max(-(2**15), min(2**15 - 1, x))


def _softplus(x):
    return max(x, 0) + max(int(0.69 * LLR_SCALE) - min(abs(x), 3 * LLR_SCALE) // 4, 0)


def first_pass(structure, costs, rule, syndrome):
    """The unsatisfied checks after each iteration, and the final beliefs."""
    columns = len(structure.syndrome_key)
    rows = [row.tolist() for row in np.split(structure.edge_column[:-1], structure.check_start[1:-1])]
    fired = np.asarray(syndrome)[structure.check_id].tolist()
    prior = costs.prior[:columns].tolist()
    belief, bias, message, trace = list(prior), list(prior), {}, []
    while len(trace) < rule.iterations and (trace[-1] if trace else any(fired)):
        if trace:
            target = costs.alone[:columns].tolist() if len(costs.given) else prior
            for j, partner, given in zip(
                structure.pair_column, structure.pair_partner, costs.given.tolist(), strict=True
            ):
                target[partner] = min(target[partner], _softplus(prior[j] + belief[j] - bias[j]) + given)
            for j in range(columns):
                new = _int16(target[j] + 2 * ((belief[j] - target[j]) * rule.gamma >> 16))
                belief[j], bias[j] = _int16(new + belief[j] - bias[j]), new
        for i, row in enumerate(rows):
            to_check = {j: _int16(belief[j] - message.get((i, j), 0)) for j in row}
            for j in row:
                others = [to_check[k] for k in row if k != j]
                size = min([LARGEST_MESSAGE, *map(abs, others)])
                message[i, j] = (size - (size * rule.damping >> 16)) * (-1) ** (fired[i] + sum(x < 0 for x in others))
                belief[j] = _int16(to_check[j] + message[i, j])
        trace.append(sum((sum(belief[j] < 0 for j in row) + s) % 2 for row, s in zip(rows, fired, strict=True)))
    return trace, belief
