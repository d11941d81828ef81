import pytest

from sparenet.cli.app import main
from sparenet.solving.registry import installed


@pytest.fixture
def registry():
    """The process's registry, put back as it was afterwards."""
    yield installed()
    installed.cache_clear()


@pytest.fixture
def cli(capsys):
    """Runs the command in this process, and returns its exit status, stdout and stderr."""

    def run(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        return exit_.value.code or 0, *capsys.readouterr()

    return run
