"""Running the command within the tests' own process."""

from click.testing import CliRunner

from neo_lv._cli import main


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
