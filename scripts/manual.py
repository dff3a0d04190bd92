"""What MkDocs needs to build the manual: equations with no script, and the library as `help` shows it."""

import inspect
import re
from typing import Any

import griffe
from latex2mathml.converter import convert

from qdecode.outputs import Output, Outputs

_EQUATION = re.compile(r"^```math\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def on_page_markdown(markdown: str, **_: object) -> str:
    """A `math` block, which code hosts draw too, becomes MathML."""
    return _EQUATION.sub(lambda found: f"<div>{convert(found[1].strip(), display='block')}</div>", markdown)


class AsAtRunTime(griffe.Extension):
    """griffe reads the source, where inputs are still `**keywords` and outputs look like methods."""

    def on_function_instance(self, *, func: griffe.Function, agent: Any, **_: Any) -> None:
        if not any(decorator.callable_path.endswith(".spelled_out") for decorator in func.decorators):
            return
        function = griffe.dynamic_import(func.path)
        func.docstring = griffe.Docstring(function.__doc__, parent=func, parser=agent.docstring_parser)
        func.parameters = griffe.Parameters(*map(_parameter, inspect.signature(function).parameters.values()))

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        if cls.path == "qdecode.outputs.Outputs":
            for name, output in vars(Outputs).items():
                if isinstance(output, Output):
                    line, docstring = cls[name].lineno, griffe.Docstring(output.__doc__ or "")
                    cls.set_member(name, griffe.Attribute(name, lineno=line, docstring=docstring))


def _parameter(parameter: inspect.Parameter) -> griffe.Parameter:
    return griffe.Parameter(
        parameter.name,
        annotation=None if parameter.annotation is parameter.empty else parameter.annotation,
        kind=griffe.ParameterKind[parameter.kind.name.lower()],
        default=None if parameter.default is parameter.empty else repr(parameter.default),
    )
