"""qdecode compile"""

from qdecode.cli.progress import working


def compile_kernels() -> None:
    """Compile the kernels for this CPU into the cache, so that later starts are quick."""
    from qdecode.decoders.warmup import warm_kernels

    with working("Compiling kernels for this CPU") as report:
        warm_kernels(report)
