"""qdecode decode"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from qdecode.cli.code_flags import code_keywords, with_code_flags
from qdecode.cli.common import (
    TABLE_FORMATS,
    AsJson,
    DecoderName,
    ErrorType,
    Rate,
    Threads,
    core_count,
    flag,
    noise_from_flags,
    note,
    print_json,
    with_noise_flags,
)
from qdecode.errors import InputError

_FORMATS = "01, b8, r8, hits, dets or ptb64."


@with_code_flags
@with_noise_flags
def decode(
    context: typer.Context,
    code: Annotated[str | None, flag("code", "A code's name, or its file.")] = None,
    dem: Annotated[str | None, flag("dem", "The file of a Stim model or circuit, in place of --code.")] = None,
    source: Annotated[str, flag("in", "The shots; - is standard input.")] = "-",
    measurements: Annotated[str | None, flag("measurements", "In place of --in, a circuit's raw records.")] = None,
    soft: Annotated[
        str | None, flag("soft_measurements", "In place of --in: a byte for each measurement, or a .npy of floats.")
    ] = None,
    sweep: Annotated[str | None, flag("sweep", "The sweep bits of those records.")] = None,
    sweep_format: Annotated[str | None, flag("sweep_format", _FORMATS, show_default="its suffix, or b8")] = None,
    in_format: Annotated[
        str | None,
        flag(
            "in_format",
            _FORMATS,
            show_default="its suffix; else 01 or dets if it looks so; else b8, or 01 when counting",
        ),
    ] = None,
    appended: Annotated[bool, flag("in_includes_appended_observables", "Each shot ends with its true flips.")] = False,
    out: Annotated[str, flag("out", "The predictions, or the count; - is standard output.")] = "-",
    out_format: Annotated[
        str | None, flag("out_format", f"{_FORMATS} Or csv or jsonl, for a table.", show_default="01")
    ] = None,
    output: Annotated[
        str | None, flag("output", "The fields of the table, as in observables,error_probability.")
    ] = None,
    corrections: Annotated[bool, flag("corrections", "Write corrections in place of observable flips.")] = False,
    count: Annotated[bool, flag("count_mistakes", "Write 'mistakes / shots' in place of predictions.")] = False,
    obs_in: Annotated[str | None, flag("obs_in", "The true flips; implies --count-mistakes.")] = None,
    obs_in_format: Annotated[str | None, flag("obs_in_format", _FORMATS, show_default="its suffix, or 01")] = None,
    most_doubt: Annotated[
        float | None,
        flag("max_error_probability", "Discard the shots whose error_probability is higher.", min=0, max=1),
    ] = None,
    drop_discards: Annotated[bool, flag("drop_discards", "Leave discarded shots out of --out.")] = False,
    discards_out: Annotated[str | None, flag("discards_out", "A bit for each shot: 1 if it is discarded.")] = None,
    discards_out_format: Annotated[str, flag("discards_out_format", _FORMATS)] = "01",
    decoder: DecoderName = "auto",
    options: Annotated[str | None, flag("options", "The decoder's options, as JSON.")] = None,
    error_type: ErrorType = None,
    p: Rate = None,
    url: Annotated[str | None, flag("url", "Decode on this server, or on unix:PATH.", show_default="here")] = None,
    threads: Threads = None,
    timed: Annotated[bool, flag("time", "Print the decoding time to standard error.")] = False,
    _: Annotated[bool, flag("enable_correlations", "Changes nothing: every error is always taken whole.")] = False,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Decode a file or pipe of shots. It takes the flags of pymatching predict and count_mistakes."""
    count = count or obs_in is not None or context.info_name == "count_mistakes"
    is_in_parts = any(flags[part] is not None for part in ("hx", "hz", "h", "stabilizers", "gauges", "gx", "gz"))
    if code is None and dem is None and not is_in_parts:
        dem = flags.pop("circuit")
    if (code is not None) + (dem is not None) + is_in_parts != 1:
        raise InputError("there must be one thing to decode with; give --code, --dem, or parts such as --hx and --hz")
    sources = {"syndromes": None if source == "-" else source, "measurements": measurements, "soft_measurements": soft}
    kind, *others = [name for name, path in sources.items() if path is not None] or ["syndromes"]
    source, is_measured = sources[kind] or "-", kind != "syndromes"
    if others:
        raise InputError("give only one of --in, --measurements and --soft_measurements")
    if sweep is not None and not is_measured:
        raise InputError("--sweep goes with --measurements, as detection events already allow for it")
    if appended and is_measured:
        raise InputError("measurements hold their observables already; leave out --in_includes_appended_observables")
    if count and not (appended or obs_in or is_measured):
        raise InputError("counting mistakes needs the true flips; give --obs_in or --in_includes_appended_observables")
    if count and corrections:
        raise InputError("mistakes are counted on observables; leave out --corrections")
    is_table = (out_format or "").lower() in TABLE_FORMATS
    if output is not None and (count or corrections or not is_table):
        raise InputError(
            "--output lists a table's fields; give --out_format csv or jsonl, and no --corrections or count"
        )
    if most_doubt is None and (drop_discards or discards_out):
        raise InputError("nothing says which shots to discard; give --max_error_probability")
    if most_doubt is not None and not (count or is_table or drop_discards or discards_out):
        raise InputError("predictions cannot mark a discard; give --discards_out, --drop_discards or --out_format csv")
    if out == discards_out:
        raise InputError("--out and --discards_out are the same; name another file for one of them")
    if len(piped := [name for name, path in (("in", source), ("sweep", sweep), ("obs_in", obs_in)) if path == "-"]) > 1:
        raise InputError(f"--{piped[0]} and --{piped[1]} are both standard input; name a file for one of them")

    from qdecode.cli import decode_backends, decode_files
    from qdecode.cli.post_selection import PostSelection
    from qdecode.cli.shot_files import Inputs, ShotFile
    from qdecode.experiments.specs import DecoderSpec, is_file
    from qdecode.formats.shots import SHOT_FORMATS
    from qdecode.outputs import WITH_GAP, listed_outputs

    spec = DecoderSpec.parse(decoder, options)
    fields = [] if output is None else listed_outputs(output, spec.name, is_measured=is_measured)
    selection = (
        None
        if most_doubt is None
        else PostSelection(most_doubt, drop_discards, discards_out, discards_out_format.lower())
    )
    if selection and spec.name not in WITH_GAP:
        raise InputError(f"{spec.name} has no error_probability to discard by; use {' or '.join(WITH_GAP)}")
    # --priors is a part of the code if it names a file, and else the noise of these shots.
    priors_file = flags.pop("priors") if flags["priors"] and is_file(flags["priors"]) else None
    if priors_file and flags["h"] is None:
        raise InputError("a file of priors goes with a lone check matrix; give that as --h")
    reweights_file = flags.pop("reweights") if flags["reweights"] and is_file(flags["reweights"]) else None
    files = code_keywords({**flags, "file": dem, "priors": priors_file})
    task = decode_backends.Task(
        code,
        files,
        error_type,
        {"p": p, **noise_from_flags(flags)},
        spec,
        corrections,
        fields,
        bool(selection),
        is_measured,
    )
    suffix = Path(out).suffix[1:].lower()
    if out_format is None and not count and suffix != "01" and suffix in (*SHOT_FORMATS, *TABLE_FORMATS):
        note(f"Warning: --out ends in .{suffix}, but is written as 01; give --out_format {suffix} if you meant that")
    inputs = Inputs(
        kind,
        ShotFile.named(source, in_format, "01" if count and not is_measured else "b8"),
        appended,
        None if sweep is None else ShotFile.named(sweep, sweep_format, "b8"),
        reweights_file,
        None if obs_in is None else ShotFile.named(obs_in, obs_in_format, "01"),
    )
    with decode_backends.remote(task, url) if url else decode_backends.local(task, threads or core_count()) as backend:
        totals = decode_files.run(backend, inputs, out, None if count else out_format or "01", as_json, selection)
    if timed:
        note(f"Total decoding time: {totals.seconds * 1e6:.0f}us")
        note(f"Decoding time per shot: {totals.seconds * 1e6 / max(1, totals.shots):.4g}us")
    if as_json:
        print_json(
            {name: value for name, value in vars(totals).items() if selection or name != "discards"},
            sys.stderr if out == "-" and not count else None,
        )
        return
    if selection:
        note(f"{totals.discards:,} of {totals.shots:,} shots were discarded")
    if totals.unconverged:
        note(f"{totals.unconverged:,} of {totals.shots:,} shots did not converge")
