"""Which member of a bundle is which part of the code, judged by the names that people give them."""

import re
from collections.abc import Mapping

from qdecode.errors import InputError, quoted
from qdecode.formats.content import Source

PARTS = ("hx", "hz", "lx", "lz", "h", "observables", "priors", "stabilizers", "logicals", "gauges", "gx", "gz")
LAYOUTS = (
    (("gx", "gz"), ("hx", "hz")),
    (("hx", "hz"), ("lx", "lz")),
    (("gauges",), ("stabilizers",)),
    (("stabilizers",), ("logicals",)),
    (("h",), ("observables", "priors")),
)
"""The sets of parts that make a code: those that are needed, and those that may be added."""
FILES = ("file", *PARTS, "circuit")
"""A `circuit` goes beside any model, which then takes its measurements."""

_FILLER = re.compile(r"matrices|matrix|mat|sparse|dense|csr|binary|code|css|basis|operators?|ops?$|type|[^a-z]")
_CHECK = r"(?:[hsg]|pcm|parity|checks?|stab(?:ili[sz]er)?s?|gen(?:erator)?s?){0,3}"
_LOGICAL = r"(?:l|logs?|logicals?|obs|observables?)"
_GAUGE = r"gauges?(?:gen(?:erator)?s?)?"
_NAMES = {
    "gx": f"{_GAUGE}x|x{_GAUGE}",
    "gz": f"{_GAUGE}z|z{_GAUGE}",
    "gauges": _GAUGE,
    "hx": f"{_CHECK}x{_CHECK}",
    "hz": f"{_CHECK}z{_CHECK}",
    "lx": f"{_LOGICAL}x|x{_LOGICAL}",
    "lz": f"{_LOGICAL}z|z{_LOGICAL}",
    "h": r"h(?:dec)?|pcm|(?:parity)?checks?|parity|detectors?(?:error)?",
    "observables": f"{_LOGICAL}|o|adec|actions?",
    "priors": r"p|(?:error|channel)?(?:priors?|probs?|probabilit(?:y|ies)|rates?)|errorchannel",
    "stabilizers": r"(?:stab(?:ili[sz]er)?s?|gen(?:erator)?s){1,2}|stabili[sz]ergenerators|pauli(?:string)?s",
}
_WITHIN = re.compile(r"(?<![a-z])([hl])_?([xz])(?![a-z])")


def role_of(name: str) -> str | None:
    """The part that a name such as `H_X`, `checks.X`, `x_logicals` or `bb144_hz` stands for."""
    # `Gx` alone is taken for `hx`: many call a code's generators so.
    name = name[-200:].lower()
    for candidate in (name, name.rpartition(".")[2]):
        letters = _FILLER.sub("", candidate)
        for role, pattern in _NAMES.items():
            if re.fullmatch(pattern, letters):
                return role
    within = _WITHIN.search(name)
    return within[1] + within[2] if within else None


def assign_roles(members: Mapping[str, int], source: Source) -> dict[str, str]:
    """The member to use for each part. `members` gives the dimensions of each array, in the file's order."""
    if source.choices.keys is not None:
        return _chosen(source.choices.keys, members)
    if not members:
        raise InputError("it holds no matrix")
    named: dict[str, list[str]] = {}
    members = {name: min(size, 1) if role_of(name) == "priors" else size for name, size in members.items()}
    for name, dimensions in members.items():
        role = role_of(name)
        if role and (dimensions > 1 or role in ("priors", "observables", "lx", "lz")):
            named.setdefault(role, []).append(name)
    roles = _by_name(named, source.part) or _by_position(members, named, source)
    if unused := [name for name, size in members.items() if (size > 1 or role_of(name)) and name not in roles.values()]:
        # A bundle that is given as one part is expected to hold others.
        (source.warn if source.part == "file" else source.note)(
            f"{_listed(unused)} went unused; choose keys=part:member,... to name the members to use"
        )
    return roles


def _by_name(named: dict[str, list[str]], part: str) -> dict[str, str]:
    if "observables" in named and (
        part == "logicals" or (part == "file" and "stabilizers" in named and "h" not in named)
    ):
        named = named | {"logicals": named["observables"]}
    wanted = [part] if part in named else []
    if part == "file":
        layouts = (needed + optional for needed, optional in LAYOUTS if named.keys() >= set(needed))
        wanted = [role for role in next(layouts, ()) if role in named]
    for role in wanted:
        if len(named[role]) > 1:
            raise InputError(f"{_listed(named[role])} could each be {role}; choose with keys={role}:member,...")
    return {role: named[role][0] for role in wanted}


def _by_position(members: Mapping[str, int], named: dict[str, list[str]], source: Source) -> dict[str, str]:
    matrices = [name for name, dimensions in members.items() if dimensions > 1]
    if source.part != "file":
        if len(alone := matrices or list(members)) == 1:
            return {source.part: alone[0]}
    elif len(alone := matrices or list(members)) == 1:
        return _by_name(named | {"h": alone}, "file") if alone not in named.values() else {"h": alone[0]}
    elif len(matrices) == 2 and not any(name in matrices for names in named.values() for name in names):
        first, second = matrices
        source.note(f"{first} was read as hx and {second} as hz; choose keys=hx:{second},hz:{first} to swap them")
        return {"hx": first, "hz": second}
    example = "hx:member,hz:member" if source.part == "file" else f"{source.part}:member"
    raise InputError(f"the names {_listed(list(members))} do not say which is which; choose with keys={example}")


def _chosen(keys: str, members: Mapping[str, int]) -> dict[str, str]:
    roles = {}
    for pair in keys.split(","):
        role, _, name = (word.strip() for word in pair.partition(":"))
        if role not in PARTS or role in roles:
            raise InputError(f"keys holds {quoted(pair)}, but must name each part once, as in hx:first,hz:second")
        if name not in members:
            raise InputError(f"keys names {quoted(name)}, but the members are {_listed(list(members))}")
        roles[role] = name
    return roles


def _listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:8])) + (", ..." if len(names) > 8 else "")
