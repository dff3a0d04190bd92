import numpy as np
import pytest

from qdecode import InputError, RoundDecoder
from qdecode.experiments.sampling import Sampler

CODE = "surface5-memory"


def shots_by_round(client, shots):
    sizes = client.describe(CODE)["rounds"]
    packed, flips = Sampler(client.fetch(CODE).problem(), None).sample(shots, [1])
    rows = np.unpackbits(packed, axis=1, count=sum(sizes), bitorder="little")
    return [np.split(row, np.cumsum(sizes)[:-1]) for row in rows], flips


def push_shot(rounds, pieces):
    return [commit for index, bits in enumerate(pieces) for commit in rounds.push(bits, last=index == len(pieces) - 1)]


def test_shots_are_decoded_round_by_round(client):
    shots, flips = shots_by_round(client, 20)
    digest, wrong = client.describe(CODE)["digest"], 0
    with client.rounds(CODE, window=4, commit=2) as rounds:
        for pieces, flip in zip(shots, flips, strict=True):
            *earlier, final = push_shot(rounds, pieces)
            assert earlier
            assert not any(commit.final for commit in earlier)
            assert (final.final, final.committed, final.digest) == (True, len(pieces), digest)
            wrong += final.observables.tolist() != flip.tolist()
    assert wrong <= 2


def test_the_shot_after_a_refused_round_starts_afresh(client):
    (pieces,), _ = shots_by_round(client, 1)
    with client.rounds(CODE) as rounds:
        wanted = push_shot(rounds, pieces)[-1]
        rounds.push(pieces[0])
        with pytest.raises(InputError, match="round 1 has"):
            rounds.push(pieces[1][1:])
        found = push_shot(rounds, pieces)[-1]
    assert (found.committed, found.iterations) == (wanted.committed, wanted.iterations)
    assert found.observables.tolist() == wanted.observables.tolist()


def test_a_peek_loses_no_commit_and_agrees_with_the_library(client):
    shots, _ = shots_by_round(client, 10)
    library = RoundDecoder.from_code(CODE, window=3, commit=1).stream()
    with client.rounds(CODE, window=3, commit=1) as rounds:
        for pieces in shots:
            found, expected = [], []
            for index, bits in enumerate(pieces, 1):
                found += rounds.push(bits, last=index == len(pieces))
                expected += library.push(bits, last=index == len(pieces))
                theirs, ours = rounds.peek(), library.peek()
                assert (theirs.committed, theirs.observables.tolist()) == (ours.committed, ours.observables.tolist())
            assert [commit.committed for commit in found] == [commit.committed for commit in expected]


def test_a_peek_after_a_refused_round_raises_and_the_next_shot_is_whole(client):
    (pieces,), _ = shots_by_round(client, 1)
    with client.rounds(CODE) as rounds:
        with pytest.raises(InputError, match="has 24 detectors"):
            for bits in (*pieces[:-1], pieces[1], pieces[1][:9]):
                rounds.push(bits)
            rounds.peek()
        assert rounds.peek().committed == 0 and push_shot(rounds, pieces)[-1].committed == len(pieces)
