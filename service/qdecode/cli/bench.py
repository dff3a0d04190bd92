"""qdecode bench"""

from typing import Annotated

from qdecode.cli.common import AsJson, DecoderName, ErrorType, Rate, Url, connect, flag, print_json, print_table
from qdecode.cli.progress import advancing


def bench(
    code: Annotated[str, flag("code", "The code's name on the server.")] = "b1",
    decoder: DecoderName = "auto",
    error_type: ErrorType = None,
    p: Rate = None,
    seconds: Annotated[float, flag("seconds", "The time for each of the four ways.", min=0.001, max=3600)] = 2.0,
    batch: Annotated[int, flag("batch", "The most shots in a batch.", min=1, max=1_000_000)] = 20_000,
    seed: Annotated[int, flag("seed", "Seeds the shots.", min=0)] = 0,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Measure a running server's latency and throughput on sampled shots, as one Python client sees them."""
    from qdecode.experiments.server_timing import WAYS, Workload
    from qdecode.experiments.specs import DecoderSpec

    spec, measured = DecoderSpec.parse(decoder), {}
    with connect(url) as client, advancing("Measuring") as report:
        workload = Workload(client, code, error_type, p, spec, batch, seed)
        for index, way in enumerate(WAYS):
            report(way, index / len(WAYS))
            measured[way] = workload.measure(way, seconds)
    if as_json:
        print_json({"code": code, "decoder": str(spec), **measured})
        return
    rows = [
        [way, f"{found['shots']:,}", f"{found['shots_per_second']:,.0f}"]
        + [f"{found[key]:,.1f}" if key in found else "" for key in ("p50_us", "p99_us", "max_us", "decode_p50_us")]
        for way, found in measured.items()
    ]
    print_table(("way", "shots", "shots/s", "p50 us", "p99 us", "max us", "p50 us decoding"), rows)
