"""Each plug-in inside its real host."""

import importlib.util
from functools import partial
from types import SimpleNamespace

import pytest

from benchmarks import hosts
from benchmarks.common import stim_memory
from qdecode import InputError
from qdecode.plugins import deq
from qdecode.plugins.qldpc import QldpcDecoder

CIRCUIT = stim_memory("surface_code:rotated_memory_z", 3, 3, 0.01)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def needs(host):
    return pytest.mark.skipif(importlib.util.find_spec(host) is None, reason=f"{host} is not installed")


@needs("qldpc")
def test_qldpc_decodes_a_circuit_and_a_code():
    from qldpc import codes

    ours, default = hosts.in_qldpc(CIRCUIT, 1000, 1)
    assert 0 < ours <= default
    code = codes.SurfaceCode(5)
    rate = code.get_logical_error_rate_func(300, 0.05, decoder=partial(QldpcDecoder, p=0.03))(0.05)[0]
    assert 0 < rate < 0.05
    with pytest.raises(InputError, match=r"GF\(3\)"):
        QldpcDecoder(codes.RepetitionCode(3, field=3).matrix)


@needs("deq")
def test_deq_runs_a_memory():
    ours, default = hosts.in_deq(hosts.deq_memory("surface3", 3, 0.03), 400, 1)
    assert 0 < ours <= default + 8 < 50


def test_deq_s_reweights_are_pairs_for_one_shot():
    edges = [SimpleNamespace(vertices=own, probability=0.1, observable_flips=[]) for own in ([0], [0, 1], [1])]
    decoder = deq.Decoder(SimpleNamespace(vertex_num=2, hyperedges=edges), {"effort": "accurate"})
    assert [decoder.decode([0], reweights=own) for own in ([(1, 0.5), (2, 0.5)], None)] == [[1, 2], [0]]


@needs("cudaq_qec")
def test_cudaq_decodes_a_circuit():
    ours, default = hosts.in_cudaq(CIRCUIT, 1000, 1)
    assert 0 < ours < default
