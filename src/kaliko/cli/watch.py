"""`kaliko watch`: forecast a live feed, record it, and serve its page."""

import sys
import time
from argparse import Namespace
from contextlib import ExitStack, closing
from functools import partial

from kaliko.cli.notes import summarised_notes
from kaliko.cli.odds import rule
from kaliko.cli.paths import check_model_output, check_record_output
from kaliko.cli.standard import Interruptions, Stopped, write
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.conventions.threads import one_thread
from kaliko.forecasting.feed import Feed
from kaliko.live.lines import LineReader
from kaliko.live.receiver import Batch, Receiver
from kaliko.live.recorder import Recorder
from kaliko.live.session import Outputs, Session
from kaliko.live.sources import open_source
from kaliko.live.watcher import Request, Watcher
from kaliko.storage.loading import opened

STOPPED_ON_PURPOSE = (130, 143)  # Ctrl-C and SIGTERM are how a feed usually ends
POLL = 0.1  # s


def run(options: Namespace) -> str:
    if options.save:
        check_model_output(options.save, [])
    if options.record:
        check_record_output(
            options.record, [options.source or "", options.model or "", options.save or ""]
        )
    watcher = _watcher(options) if options.model else None
    with ExitStack() as stack:
        source, server, session, recorder = open_source(options.source), None, None, None
        if options.serve:
            from kaliko.live.server import Server  # aiohttp is slow to load

            server = stack.enter_context(closing(Server(*options.serve)))
        if options.record:
            recorder = stack.enter_context(closing(Recorder(options.record)))
            stack.callback(
                lambda: print(
                    f"recorded {recorder.count} lines in {options.record}", file=sys.stderr
                )
            )
        if server:
            print(f"serving {server.url}", file=sys.stderr)
        stack.enter_context(summarised_notes())
        stack.enter_context(one_thread())
        interruptions = stack.enter_context(Interruptions())
        receiver = stack.enter_context(closing(Receiver(source)))
        if watcher:
            known, required = watcher.metadata, [*filter(None, (options.time, options.group))]
            reader = LineReader(
                known.channels, watcher.request.time, options.group or known.group, required
            )
            waits = (partial(interruptions.wait, action) for action in (write, time.sleep))
            outputs = Outputs(next(waits), next(waits), server, options.save)
            session = Session(watcher, reader, receiver, outputs, options.speed, options.max_age)
            stack.callback(_save, watcher, options)
        try:
            while batch := interruptions.wait(receiver.get, POLL):
                if recorder:
                    recorder.write(batch)
                if session:
                    session.take(batch)
            if session:
                session.take(Batch([], time.monotonic(), time.time(), 0), last=True)
        except Stopped as stop:
            if stop.status not in STOPPED_ON_PURPOSE:
                raise
            if recorder:
                for batch in receiver.waiting():
                    recorder.write(batch)
            return ""
    if session and session.reader.count and not session.watcher.rows:
        raise KalikoError("no line of the input was a sample")
    return ""


def _watcher(options: Namespace) -> Watcher:
    """A stream that was saved goes on, unless the options ask for another kind."""
    predictor, feed = opened(options.model)
    if feed and (
        bool(feed.adaptation) != options.adapt or options.memory not in (None, feed.memory)
    ):
        note(f"{options.model} was saved with other options: a new stream starts from its model")
        feed = None
    known = predictor.metadata
    limits, time_column = rule(options, known.output_names), options.time or known.time
    request = Request(
        options.horizon,
        options.level,
        options.every,
        limits,
        options.threshold,
        time_column,
        options.missing,
    )
    return Watcher(
        feed or Feed(predictor, options.adapt, options.memory), request, bool(options.serve)
    )


def _save(watcher: Watcher, options: Namespace) -> None:
    if options.save:
        watcher.stream.save(options.save)
        print(f"saved {options.save} after {watcher.stream.count} samples", file=sys.stderr)
