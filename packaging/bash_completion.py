"""Completion for bash. It is a table, so that a Tab does not wait for Python to start."""

from collections.abc import Iterator
from shlex import quote

from commands import Argument, Command

SCRIPT = """\
# Written from Tocsin's own argument parsers when it was built.
_tocsin() {
    local word=$2 previous=$3 command= offer= flags=
    ((COMP_CWORD > 1)) && command=${COMP_WORDS[1]}
    # Bash splits --flag=value into three words.
    [[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}

    case "$command $previous" in
@CASES@
    esac
    [[ $word == -* && $flags ]] && offer="words $flags"

    COMPREPLY=()
    case $offer in
    words*) mapfile -t COMPREPLY < <(compgen -W "${offer#words}" -- "$word") ;;
    file) compopt -o default ;;
    folder) compopt -o dirnames ;;
    esac
}
complete -F _tocsin tocsin
"""


def bash_completion(program: Command, commands: list[Command]) -> str:
    cases = [*_cases("", program), *(case for each in commands for case in _cases(each.name, each))]
    return SCRIPT.replace("@CASES@", "\n".join(f"    {case} ;;" for case in cases))


def _cases(name: str, command: Command) -> Iterator[str]:
    for option in command.options:
        if option.value:
            patterns = " | ".join(quote(f"{name} {flag}") for flag in option.flags)
            yield f"{patterns}) offer={_offer([option])}"
    flags = " ".join(flag for option in command.options for flag in option.flags)
    yield f"{quote(f'{name} ')}*) offer={_offer(command.positionals)} flags={quote(flags)}"


def _offer(arguments: list[Argument]) -> str:
    if choices := [choice for argument in arguments for choice in argument.choices]:
        return quote(" ".join(["words", *choices]))
    return next((argument.path for argument in arguments if argument.path), "''")
