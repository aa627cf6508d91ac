"""The man page and completion, through the programs that read them."""

import re
import subprocess

import pytest
from write_help import write_help

from tocsin.agent.cli.main import COMMANDS, main

# Types a line and a Tab into an interactive zsh, and prints what the line has become.
ZSH = r"""
zmodload zsh/zpty
zpty shell zsh -f -i
zpty -w shell "fpath=($1 \$fpath); autoload compinit; compinit -u -D"
zpty -w shell 'show() { print -r "<${(U):-line}>$BUFFER<${(U):-end}>"; BUFFER= }; zle -N show'
zpty -w shell "bindkey '^T' show"
for line in $@[2,-1]; do
    zpty -n -w shell "$line"$'\t\C-t'
    zpty -r shell output '*<END>*'
    print -r -- ${${output##*<LINE>}%%<END>*}
done
"""


@pytest.fixture(scope="module")
def share(tmp_path_factory):
    folder = tmp_path_factory.mktemp("share")
    write_help(folder)
    return folder


def flags_in_help(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = re.findall(r"(?m)^  (?:-\w[^,\n]*, )?(--[\w-]+)", capsys.readouterr().out)
    assert "--help" in flags
    return set(flags)


def bash_offers(share, *words):
    script = f"""
        compopt() {{ echo "<$2>"; }}
        . {share}/bash-completion/completions/tocsin
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        _tocsin tocsin "${{@: -1}}" "${{@: -2:1}}"
        echo "${{COMPREPLY[@]}}"
    """
    command = ["bash", "-c", script, "bash", "tocsin", *words]
    return set(subprocess.check_output(command, text=True).split())


def test_the_man_page_has_every_command_and_flag(share, capsys):
    groff = ["groff", "-man", "-Tascii", "-ww", "-P-cbou", share / "man/man1/tocsin.1"]
    page = subprocess.run(groff, capture_output=True, text=True)
    assert (page.returncode, page.stderr) == (0, "")
    sections = dict(re.findall(r"(?ms)^   (\S+)\n(.*?)(?=^ {0,3}\S)", page.stdout))
    assert list(sections) == list(COMMANDS)
    for command, text in sections.items():
        described = set(re.findall(r"(?m)^ +(?:-\w, )?(--[\w-]+)", text))
        assert flags_in_help(command, capsys) - described <= {"--help"}, command


def test_bash_completes_every_command_and_flag(share, capsys):
    assert bash_offers(share, "") == set(COMMANDS)
    assert bash_offers(share, "--v") == {"--version"}
    for command in COMMANDS:
        assert bash_offers(share, command, "--") == flags_in_help(command, capsys)


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        (["run", "-c", ""], {"<default>"}),
        (["run", "--config", "=", "to"], {"<default>"}),
        (["replay", "--json", ""], {"<default>"}),
        (["scan", "--root", ""], {"<dirnames>"}),
        (["replay", "--learn", ""], set()),
    ],
)
def test_bash_offers_paths_only_where_they_belong(share, words, offered):
    assert bash_offers(share, *words) == offered


def test_zsh_completes_commands_flags_and_files(share, tmp_path):
    (tmp_path / "pump.csv").touch()
    completed = {
        "tocsin repl": "tocsin replay",
        "tocsin check --sens": "tocsin check --sensors",
        "tocsin replay --json pu": "tocsin replay --json pump.csv",
        "tocsin replay --learn pu": "tocsin replay --learn pu",
    }
    command = ["zsh", "-fc", ZSH, "zsh", share / "zsh/site-functions", *completed]
    lines = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=120).splitlines()
    assert [line.strip() for line in lines] == list(completed.values())
