"""Lets a flag take several values after it, as sinter's do and as a shell's pattern makes them."""

from typing import Any

from typer.core import TyperCommand


class SeveralValues(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        repeatable = {name for option in self.params if option.multiple for name in option.opts}
        spelled: list[str] = []
        flag = None
        for word in args:
            if word.startswith("-") and word != "-":
                flag = word.partition("=")[0]
            elif flag in repeatable and spelled[-1] != flag:
                spelled.append(str(flag))
            spelled.append(word)
        return super().parse_args(ctx, spelled)
