"""Where sources from other packages may import the table reader that `configure` is given."""

from tocsin.agent.config_table import (
    Keys,
    Mistake,
    Table,
    as_choice,
    as_integer,
    as_list,
    as_number,
    as_text,
)

__all__ = ["Keys", "Mistake", "Table", "as_choice", "as_integer", "as_list", "as_number", "as_text"]
