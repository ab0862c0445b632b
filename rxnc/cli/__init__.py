"""The `rxnc` command. It uses only the public interface, whose names load on first use, so `--help` is quick."""

from __future__ import annotations

import atexit
import gc
import io
import sys
import warnings

import click

from rxnc import InputError, RxncError, __version__
from rxnc.cli import cache, check, compile, convert, examples, simulate, sweep, validate

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # imports make many and free few, and Python would search them at every 700


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *rest: _say(f"warning: {message}")
                return super().invoke(ctx)
        except RxncError as error:
            _say(str(error))
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            _say(f"{error.filename or 'error'}: {error.strerror or error}")
            ctx.exit(2)
        except MemoryError:
            _say("out of memory\n  use --summary, fewer --points or fewer trajectories")
            ctx.exit(2)
        except KeyboardInterrupt:
            _say("interrupted")
            ctx.exit(130)


def _say(text: str) -> None:
    click.echo("".join(c if c.isprintable() or c == "\n" else "?" for c in text), err=True)


@click.group(
    cls=_Commands,
    commands=[module.command for module in (compile, simulate, validate, sweep, convert, check, examples, cache)],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="rxnc")
def main() -> None:
    """Compile and run stochastic reaction networks, exactly, in ten precisions.

    FILE is a .rxn, SBML, COMBINE, Antimony or BioNetGen file, or the name of an example.
    Try: rxnc simulate dimer
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python would search all of NumPy's and Numba's objects for cycles on its way out
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
