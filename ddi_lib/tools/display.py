"""One progress display in place of Snakemake's log, through its logger plugin interface."""

import logging
import threading
import time
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, SpinnerColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as Bar
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from ddi_lib.pipeline import start
from ddi_lib.pipeline.failures import ERROR_MARK
from ddi_lib.tools.progress import Progress

_SECONDS_BETWEEN_LOOKS = 0.25
_SECONDS_BETWEEN_LINES = 20  # This holds off a terminal, and a long run has them further apart.

errors: dict[str, str] = {}  # Each message has its rule. `launch` shows them after the results.


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = False
    has_filter = True
    has_formatter = True
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self.console = Console(stderr=True, highlight=False, soft_wrap=True)
        self.progress: Progress | None = None
        self.ended = threading.Event()
        self.watcher = threading.Thread(target=self._watch, daemon=True)
        self.job_errors: dict[int, tuple[str, str]] = {}
        self.snakemake_errors: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        event = fields.get("event")
        if event == LogEvent.RUN_INFO and self.progress is None and start.current.run:
            self.progress = Progress(start.current.run.plan)
            self.progress.expect(fields["stats"])
            self.watcher.start()
        elif event == LogEvent.JOB_INFO and self.progress:
            self.progress.start(fields["jobid"], fields["rule_name"], self._log_of(record))
        elif event == LogEvent.JOB_FINISHED and self.progress:
            self.progress.end(fields["job_id"])
            self.job_errors.pop(fields["job_id"], None)  # A retry has mended it.
        elif event == LogEvent.JOB_ERROR:
            if self.progress:
                self.progress.end(fields["jobid"])
            self.job_errors[fields["jobid"]] = self._error_of(record), fields["rule_name"]
        elif record.levelno >= logging.ERROR:
            self.snakemake_errors.append(record.getMessage())

    def _log_of(self, record: logging.LogRecord) -> Path | None:
        logs = vars(record).get("log")
        return start.current.run.folder / logs[0] if logs and start.current.run else None

    def _error_of(self, record: logging.LogRecord) -> str:
        """Return the message with which a failed job has ended its log. One that was killed has none."""
        log = self._log_of(record)
        text = log.read_text(encoding="utf-8") if log and log.exists() else ""
        if ERROR_MARK in text:
            return text[text.index(ERROR_MARK) :].strip()
        rule = vars(record)["rule_name"]
        return f"Error in {rule}: its job ended with no message. Was it out of memory? See --verbose."

    def _watch(self) -> None:
        if self.console.is_terminal:
            self._draw_bar()
        else:
            self._print_lines()

    def _draw_bar(self) -> None:
        columns = (SpinnerColumn(), TextColumn("{task.description:<22}"), BarColumn(), TaskProgressColumn())
        with Bar(*columns, TextColumn("{task.fields[left]}"), console=self.console, transient=True) as bar:
            task = bar.add_task("Starting", total=1, left="")
            while self.progress and not self.ended.wait(_SECONDS_BETWEEN_LOOKS):
                share = self.progress.share
                bar.update(
                    task,
                    description=self.progress.doing,
                    completed=share,
                    left=self.progress.time_left(share),
                )

    def _print_lines(self) -> None:
        started = time.monotonic()
        pause: float = _SECONDS_BETWEEN_LINES
        while self.progress and not self.ended.wait(pause):
            pause = max(_SECONDS_BETWEEN_LINES, (time.monotonic() - started) / 4)
            share = self.progress.share
            parts = (self.progress.doing, f"{share:.0%} done", self.progress.time_left(share))
            self.console.print(", ".join(filter(None, parts)), markup=False)

    def close(self) -> None:
        if not self.ended.is_set():
            self.ended.set()
            if self.watcher.is_alive():
                self.watcher.join()
            # Once a job has failed, all that Snakemake says is that one has.
            errors.update(self.job_errors.values() or dict.fromkeys(self.snakemake_errors, ""))
        super().close()
