"""How `--help` shows a command's flags."""

from typing import Any

from typer.core import TyperGroup


class RootGroup(TyperGroup):
    """Typer shows a switch as `--memory <bool>`, as if it took a value. Here none does."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _show_switches_bare(self, ctx)
        return super().parse_args(ctx, args)


def _show_switches_bare(command: Any, context: Any) -> None:
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for inner in getattr(command, "commands", {}).values():
        _show_switches_bare(inner, context)
