"""Our decoders, as sinter takes them."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import sinter


def sinter_decoders() -> "dict[str, sinter.Decoder]":
    """For sinter's `custom_decoders`, or `--custom_decoders_module_function qdecode:sinter_decoders`.

    Returns:
        `qdecode`, `qdecode-fast` and `qdecode-accurate`, which are `auto`; the same with its version, such as
            `qdecode-v2`, for files that will be resumed; and the other decoders, such as `qdecode-ms+osd`.
            With `-bands` after its name, `auto` or `relay` also counts failures by band of `error_probability`.

    Raises:
        MissingExtraError: sinter is not installed.

    Examples:
        >>> "qdecode-fast" in sinter_decoders()
        True
    """
    # Imported here, so that only a call needs sinter to be installed.
    from qdecode.decoders.options import DECODERS
    from qdecode.experiments.sinter_decoder import SinterDecoder
    from qdecode.experiments.sinter_sampler import SinterSampler
    from qdecode.outputs import WITH_GAP

    decoders = {"qdecode": SinterDecoder("auto", {})}
    decoders |= {f"qdecode-{effort}": SinterDecoder("auto", {"effort": effort}) for effort in ("fast", "accurate")}
    decoders |= {f"qdecode-{name}": SinterDecoder(name, {}) for name in ("ms", "lp", "ms+lp", "ms+osd", "relay")}
    # sinter knows a decoder only by its name, so only a name can keep versions apart in its resume files.
    versions = {name: DECODERS[decoder.decoder].version for name, decoder in decoders.items()}
    versioned = {f"{name}-v{version}": decoders[name] for name, version in versions.items() if version > 1}
    # These have names of their own, since sinter refuses some of its flags with a sampler.
    samplers = {
        f"{name}-bands": SinterSampler(own.decoder, own.options)
        for name, own in (decoders | versioned).items()
        if own.decoder in WITH_GAP
    }
    return decoders | versioned | samplers
