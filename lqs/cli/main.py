"""The `lqs` command: dispatch, warnings and exit statuses."""

import importlib
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any

from lqs import __version__
from lqs.cli.commands import BAD_INPUT, COMMANDS, DONE, INTERRUPTED
from lqs.model.concealing import concealed
from lqs.model.errors import InputError, LqsWarning, print_traceback_if_asked


def main(arguments: Sequence[str] | None = None) -> int:
    command, *rest = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if command in ("-h", "--help", "help", "--version"):
        print(f"lqs {__version__}" if command == "--version" else _overview())
        return DONE
    if sys.flags.optimize and arguments is None and command in COMMANDS:
        # Hydra's parser does work inside assert statements, so start again with them on.
        os.environ.pop("PYTHONOPTIMIZE", None)
        os.execv(sys.executable, [sys.executable, "-P", "-m", "lqs", command, *rest])
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show is no error
            stream.reconfigure(errors="backslashreplace")
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if command in ("-sc", "--shell-completion"):  # how the shell calls back
            return int(importlib.import_module("lqs.cli.completion").main(rest))
        if command not in COMMANDS:
            raise InputError(
                f"There is no command {command!r}. Choose from: {', '.join(COMMANDS)}."
            )
        module, function, _ = COMMANDS[command]
        with warnings.catch_warnings():
            warnings.simplefilter("always", LqsWarning)
            _show_warnings_once()
            code = int(getattr(importlib.import_module(f"lqs.cli.{module}"), function)(rest))
        return _interrupted() if code == INTERRUPTED and arguments is None else code
    except BrokenPipeError:  # the reader, such as head, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except InputError as error:
        return _refuse(error, str(error))
    except OSError as error:
        return _refuse(error, f"{error}. Check the path, its permissions and the free space.")
    except MemoryError as error:
        return _refuse(error, "There is not enough memory for this. Use a smaller problem.")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr, flush=True)
        return _interrupted()
    finally:
        signal.signal(signal.SIGTERM, previous)


def _interrupted() -> int:
    if any(thread.name == "lqs-solver" for thread in threading.enumerate()):
        sys.stdout.flush()
        os._exit(INTERRUPTED)  # a back end that has not stopped could crash Python's own exit
    return INTERRUPTED


def _refuse(error: Exception, message: str) -> int:
    print_traceback_if_asked(error)
    print(f"error: {concealed(message)}", file=sys.stderr)
    return BAD_INPUT


def _show_warnings_once() -> None:
    seen: set[str] = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print(f"warning: {concealed(str(message))}", file=sys.stderr)

    warnings.showwarning = show


def _overview() -> str:
    commands = "\n".join(f"  {name:<9} {summary}" for name, (*_, summary) in COMMANDS.items())
    return (
        "usage: lqs COMMAND [arguments]\n\n"
        "Linear programs whose constraint matrix is known only through noisy observations.\n\n"
        f"commands:\n{commands}\n\n"
        "Start with `lqs run experiment=quickstart`. Each command has its own --help."
    )
