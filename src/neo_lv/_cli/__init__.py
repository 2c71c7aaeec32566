"""Arguments in, text out. Each command imports what it needs when it runs, so help is instant."""

from neo_lv._cli.commands import main

__all__ = ["main"]
