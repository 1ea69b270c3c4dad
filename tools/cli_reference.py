"""An MkDocs hook that writes the command-line reference from the argparse parser."""

from argparse import Action, ArgumentParser, _SubParsersAction
from html import escape

from fdasyn_geo.cli._arguments import build_parser

MARKER = "<!-- commands -->"
_OWN_GROUPS = ("positional arguments", "options")  # argparse's; commands share the other groups


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace(MARKER, reference(build_parser())) if MARKER in markdown else markdown


def reference(parser: ArgumentParser) -> str:
    """Markdown with a section for each command, and one for each group of shared options."""
    (commands,) = (each for each in parser._actions if isinstance(each, _SubParsersAction))
    blocks: list[str] = []
    shared: dict[str, list[Action]] = {}
    for name, command in commands.choices.items():
        groups = {str(group.title): group._group_actions for group in command._action_groups}
        files, options = (groups.pop(title) for title in _OWN_GROUPS)
        usage = " ".join([command.prog, *map(_values, files), "[OPTIONS]"])
        blocks += [f"## {name}", str(command.description), f"```\n{usage}\n```", _table(options)]
        if groups:
            links = (f"[{title}](#{title.replace(' ', '-')})" for title in groups)
            blocks.append(f"It also takes the options for {' and for '.join(links)}.")
        shared |= groups
    for title, options in shared.items():
        blocks += [f"## {title.capitalize()}", _table(options)]
    return "\n\n".join(blocks)


def _table(options: list[Action]) -> str:
    rows = ["| Option | Meaning |", "|---|---|"]
    for option in options:
        if option.dest != "help":
            flags = ", ".join(
                f"`{flag} {_values(option)}".strip() + "`" for flag in option.option_strings
            )
            rows.append(f"| {flags} | {escape(option.help or '')} |")
    return "\n".join(rows)


def _values(action: Action) -> str:
    """What follows a flag, or stands for a file, such as `HOUR HOUR` or `{lines,points}`."""
    value = f"{{{','.join(action.choices)}}}" if action.choices else str(action.metavar)
    if isinstance(action.nargs, int):
        return " ".join([value] * action.nargs)
    return {"?": f"[{value}]", "+": f"{value} ..."}.get(action.nargs or "", value)
