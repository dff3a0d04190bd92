"""The sparse pass with dictionaries, and each check's total summed anew for every update."""

import math
from collections import defaultdict

LLR_SCALE = 32


def first_iterations(structure, costs, tables, rule, syndrome):
    """The unsatisfied checks after each of the plain iterations, and the flipped columns after the last."""
    columns = len(structure.column_start) - 1
    checks_of = [structure.column_check[slice(*structure.column_start[c : c + 2])].tolist() for c in range(columns)]
    rows = [structure.edge_column[slice(*structure.check_start[r : r + 2])].tolist() for r in structure.check_place]
    prior, alone, drop = costs.prior.tolist(), costs.alone.tolist(), tables.drop.tolist()
    score, target, waking = tables.scores.tolist(), list(alone), rule.waking * tables.typical >> 4
    belief, told, messages, ever_queued, stirred, queue = {}, {}, defaultdict(dict), set(), set(), {}

    def call(check):
        for column in rows[check]:
            score[column] -= drop[check] * (check not in stirred)
            if score[column] < waking or column in ever_queued:
                enqueue(column)
        stirred.add(check)

    def enqueue(column):
        queue.setdefault(column)
        ever_queued.add(column)

    def term(message):
        return int(tables.terms[min(max(message >> 1, -1024), 1024) + 1024])

    def reply(check, column):
        total = tables.floor + int(syndrome[check]) + sum(term(m) for c, m in messages[check].items() if c != column)
        fraction, exponent = math.frexp(total)
        return int(tables.replies[2 * (16 * (exponent - 1) + int(32 * fraction) - 16) + total % 2])

    def tell(column, own):
        before, told[column] = told.get(column, 2**15 - 1), own
        for pair in range(*structure.pair_start[column : column + 2]):
            partner, given = int(structure.pair_partner[pair]), int(costs.given[pair])
            former = target[partner]
            target[partner] = min(alone[partner] if former == before + given else former, own + given)
            change = target[partner] - former
            is_open = partner in ever_queued and belief.get(partner, -math.inf) + min(change, 0) < 4 * LLR_SCALE
            if abs(change) > LLR_SCALE and (
                is_open or score[partner] + target[partner] - alone[partner] < waking * 11 >> 4
            ):
                enqueue(partner)

    for check in syndrome.nonzero()[0].tolist():
        call(check)
    for column in queue:
        belief[column] = prior[column]
        for check in checks_of[column]:
            messages[check][column] = score[column] + (drop[check] >> 1) * (1 if syndrome[check] else -1)
    trace = []
    while len(trace) < min(rule.iterations, rule.plain) and 0 not in trace:
        due = list(queue)
        queue.clear()
        for column in due:
            heard = {check: reply(check, column) for check in checks_of[column]}
            former, evidence = belief.get(column, prior[column]), sum(heard.values())
            now = belief[column] = target[column] + ((former - target[column]) * rule.gamma >> 8) + evidence
            for check, message in heard.items():
                messages[check][column] = now - message
            if abs(now - former) > LLR_SCALE and now < 4 * LLR_SCALE and min(abs(now), abs(former)) < 4 * LLR_SCALE:
                enqueue(column)
            own = max(evidence + prior[column], 0) if evidence + prior[column] < 2 * LLR_SCALE else 2**15 - 1
            if abs(own - told.get(column, 2**15 - 1)) > LLR_SCALE:
                tell(column, own)
        flipped = sorted(column for column, value in belief.items() if value < 0)
        wrong = set(syndrome.nonzero()[0].tolist())
        for column in flipped:
            wrong ^= set(checks_of[column])
        for check in sorted(wrong):
            call(check)
        trace.append(len(wrong))
    return trace, flipped
