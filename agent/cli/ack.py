"""`tocsin ack`: another name for `tocsin accept`."""

from tocsin.agent.cli.accept import add_arguments, run

__all__ = ["add_arguments", "run"]
