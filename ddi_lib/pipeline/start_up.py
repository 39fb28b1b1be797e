"""Start and end a short-lived process quickly."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def starting_up() -> Iterator[None]:
    """What imports make lasts to the end, so searching it for garbage, then and at exit, is wasted time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()


@contextmanager
def whole_process() -> Iterator[None]:
    """Around all that a process does. If that succeeds, its modules are not taken apart one by one."""
    has_succeeded = False

    def leave() -> None:
        if has_succeeded:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(0)

    atexit.register(leave)  # before a stage's libraries do, so that it runs after their handlers
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # or it searches every installed package
    yield
    has_succeeded = True
