"""Importing what the report needs while the driver only waits for its workers."""

import contextlib
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def report_imported_meanwhile(wanted: bool) -> Iterator[None]:
    """The imports end within this context, so that they never meet the same ones in the main thread."""

    def load() -> None:
        with contextlib.suppress(Exception):  # The report will meet the fault again, and name it.
            from analysis._report import import_libraries

            import_libraries()

    thread = threading.Thread(target=load if wanted else None, daemon=True)
    thread.start()
    yield
    thread.join()
