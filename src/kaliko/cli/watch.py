"""`kaliko watch`: forecast a live feed, record it, and serve its page."""

import hashlib
import os
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from kaliko.cli.inputs import count_durations
from kaliko.cli.notes import summarised_notes
from kaliko.cli.paths import check_model_output, check_record_output
from kaliko.cli.rule import decisions_table, note_reading, rule_of
from kaliko.cli.standard import Interruptions, Stopped, write
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.conventions.threads import one_thread
from kaliko.forecasting.stream import Stream
from kaliko.live.lines import LineReader
from kaliko.live.receiver import Batch, Receiver
from kaliko.live.recorder import Recorder
from kaliko.live.session import Outputs, Session
from kaliko.live.sources import open_source
from kaliko.live.watcher import Request, Watcher
from kaliko.storage.loading import opened

if TYPE_CHECKING:
    from kaliko.live.server import Server

STOPPED_ON_PURPOSE = (130, 143)  # Ctrl-C and SIGTERM are how a feed usually ends
POLL = 0.1  # s


def run(options: Namespace) -> str:
    if options.save:
        check_model_output(options.save, [])
    if options.record:
        check_record_output(options.record, [options.source, options.model, options.save])
    watcher = _watcher(options) if options.model else None
    source = open_source(options.source)
    with ExitStack() as stack:
        server = stack.enter_context(_serving(*options.serve)) if options.serve else None
        recorder = stack.enter_context(_recording(options.record)) if options.record else None
        if server:
            print(f"serving {server.url}", file=sys.stderr)
        if recorder and not watcher:
            print(f"recording {source.name}; a note follows when a line comes", file=sys.stderr)
        stack.enter_context(summarised_notes())
        stack.enter_context(one_thread())
        interruptions = stack.enter_context(Interruptions())
        receiver = stack.enter_context(closing(Receiver(source)))
        session = None
        if watcher:
            session = _session(watcher, receiver, server, interruptions, options)
            if options.save:
                stack.callback(_save, watcher, options.save)
        has_ended = _follow(receiver, recorder, session, interruptions)
        if session:
            session.end(was_stopped=not has_ended)
    if has_ended and server:
        print(f"{source.name} has ended, so {server.url} is no longer served", file=sys.stderr)
    if has_ended and session and session.reader.count and not session.watcher.rows:
        raise KalikoError("no line of the input was a sample")
    if watcher and watcher.criteria.limits:
        print(decisions_table(watcher.referee.record.summary()), end="", file=sys.stderr)
    return ""


def _follow(
    receiver: Receiver,
    recorder: Recorder | None,
    session: Session | None,
    interruptions: Interruptions,
) -> bool:
    """Pass on each batch. Return True at the end of the feed, and False if the user stops it."""
    try:
        while batch := receiver.get(POLL):
            if recorder:
                recorder.write(batch)
            interruptions.check()
            if session:
                session.take(batch)
        if session:
            session.take(Batch.empty(), last=True)
    except Stopped as stop:
        if stop.status not in STOPPED_ON_PURPOSE:
            raise
        if recorder:
            for batch in receiver.waiting():
                recorder.write(batch)
        return False
    return True


def _watcher(options: Namespace) -> Watcher:
    """A stream that was saved goes on, unless the options ask for another kind."""
    model, stream = opened(options.model)
    count_durations(options, model)
    if stream and not _adapts_as_asked(stream, options):
        note(f"{options.model} was saved with other options: a new stream starts from its model")
        stream = None
    request = Request(
        horizon=options.horizon,
        level=options.level,
        every=options.every or 1,
        rule=rule_of(options),
        time=options.time or model.time_column,
        missing=options.missing,
        origin=_origin(options.model),
        is_compact=options.compact,
    )
    stream = stream or model.stream(adapt=options.adapt, memory=options.memory)
    watcher = Watcher(stream, request)
    note_reading(watcher.criteria, model)
    return watcher


def _origin(path: Path) -> dict[str, str]:
    checksum = hashlib.sha256(path.expanduser().read_bytes()).hexdigest()
    return {"model": os.fsencode(path.name).decode(errors="replace"), "sha256": checksum}


def _adapts_as_asked(stream: Stream, options: Namespace) -> bool:
    return stream.adapts == options.adapt and options.memory in (None, stream.memory)


def _session(
    watcher: Watcher,
    receiver: Receiver,
    server: "Server | None",
    interruptions: Interruptions,
    options: Namespace,
) -> Session:
    group = options.group or watcher.model.group_column
    required = [name for name in (options.time, options.group) if name]
    columns, optional = watcher.model.columns, watcher.fixed.optional
    reader = LineReader(columns, watcher.request.time, group, required, optional)
    outputs = Outputs(
        write=partial(interruptions.wait, write),
        sleep=partial(interruptions.wait, time.sleep),
        server=server,
        save=options.save,
    )
    return Session(watcher, reader, receiver, outputs, options.speed, options.max_age)


def _serving(host: str, port: int) -> closing["Server"]:
    from kaliko.live.server import Server  # aiohttp is slow to load

    return closing(Server(host, port))


@contextmanager
def _recording(path: Path) -> Iterator[Recorder]:
    with closing(Recorder(path)) as recorder:
        try:
            yield recorder
        finally:
            print(f"recorded {recorder.count} lines in {path}", file=sys.stderr)


def _save(watcher: Watcher, path: Path) -> None:
    watcher.stream.save(path)
    print(f"saved {path} after {watcher.stream.count} samples", file=sys.stderr)
