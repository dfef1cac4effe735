"""The terminal: it parses and prints."""

from xaibench.cli.commands import main

__all__ = ["main"]
