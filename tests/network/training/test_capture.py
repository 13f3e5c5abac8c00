"""What a CUDA graph needs of a step. Only the last tests need a GPU."""

import copy
from contextlib import contextmanager, nullcontext
from itertools import islice
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from torch.testing import assert_close
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import kaliko
from kaliko.conventions.errors import KalikoError
from kaliko.conventions.settings import Window
from kaliko.network.kalman.algebra import invert
from kaliko.network.training import capture, loop
from kaliko.network.training.checkpoint import Checkpoint
from kaliko.network.training.step import Stepper
from kaliko.nn import KALIKO as Module
from kaliko.numerics import branches
from kaliko.numerics.host_reads import without_host_reads
from kaliko.study.trainings.methods import find_method

WINDOW = Window(context=16, horizon=8)
KALIKO = {"n_delays": 2, "chunk": 4, "latent": 3}
METHODS = {
    "published": ("kaliko", KALIKO),
    "wide": ("kaliko", KALIKO | {"latent": 20}),
    "forecast": ("kaliko", KALIKO | {"replay_weight": 0.0, "forecast_weight": 1.0}),
    "rolling": ("kaliko", KALIKO | {"forecast_weight": 1.0, "rolling_from": 8}),
    "inputs": ("kaliko", KALIKO | {"inputs": [0]}),
    "linear": ("kaliko", KALIKO | {"decoder": "linear"}),
    "rnn": ("rnn", {"chunk": 4, "width": 8}),
    "deep_koopman": ("deep_koopman", {
        "delays": 8, "chunk": 4, "hidden": [8], "pairs": 2, "auxiliary_width": 4, "time_step": 0.1,
        "state_weight": 1.0, "worst_case_weight": 1e-3, "weight_penalty": 1e-9,
    }),
    "patchtst": ("patchtst", {
        "revin": "full", "patch": 8, "stride": 4, "width": 8, "heads": 2, "feed_forward": 8,
        "layers": 1, "dropout": 0.0,
    }),
}  # fmt: skip
RECORDS = [np.sin(0.3 * np.arange(200)[:, None] + [0, 1])]
needs_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no GPU")


def training(name, optimiser="soap", device="cpu", seed=0, records=RECORDS, steps=12, saved=None):
    kind, (method, values) = find_method(METHODS[name][0]), METHODS[name]
    more = {"learning_rate": 0.01, "optimiser": optimiser}
    settings = kind.settings_type.parse(values | more, method)
    budget = loop.TrainingSettings(
        steps=steps, batch_size=4, clip=1, validate_every=6, validation_windows=8, device=device
    )
    setup = loop.prepared(kind, settings, WINDOW, records, records, seed)
    return (yield from loop.descend(*setup, budget, seed, saved, show_progress=False))


def stepper_for(name, optimiser, device):
    kind, (method, values) = find_method(METHODS[name][0]), METHODS[name]
    settings = kind.settings_type.parse(
        values | {"learning_rate": 0.01, "optimiser": optimiser}, method
    )
    torch.manual_seed(0)
    return Stepper(kind(settings, WINDOW, 2).to(device), settings, 4, clip=1.0, gaps=False)


class NoHost(TorchDispatchMode):
    """Meta tensors have no values, so a read of one fails. This also refuses the host's tensors."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        assert "check_errors" not in str(operation) and not (kwargs or {}).get("check_errors")
        result = operation(*args, **kwargs or {})
        tensors = [x for x in tree_leaves([args, kwargs, result]) if isinstance(x, torch.Tensor)]
        assert all(tensor.is_meta or not tensor.ndim for tensor in tensors), operation
        return result


@pytest.mark.parametrize("name", METHODS)
def test_a_step_reads_no_value_and_keeps_to_its_device(name):
    stepper = stepper_for(name, "soap", "meta")
    stepper.optimiser.param_groups[0]["lr"] = stepper.rate
    with NoHost(), without_host_reads():
        assert stepper.on_device().is_meta
    assert len(stepper.optimiser.state) == len(list(stepper.method.parameters()))


def test_that_check_notices_a_read_and_a_tensor_of_the_host():
    stepper = stepper_for("published", "soap", "meta")
    with NoHost(), pytest.raises(RuntimeError, match="meta"):
        stepper.on_device()  # which looks for gaps
    with NoHost(), pytest.raises(AssertionError):
        torch.eye(3).to(stepper.windows)


@pytest.mark.parametrize("optimiser", ["adam", "soap"])
def test_a_step_without_reads_is_the_same_step_and_a_bad_one_changes_nothing(optimiser):
    steppers = [stepper_for("forecast", optimiser, "cpu") for _ in range(2)]
    for windows in torch.randn(3, 4, 24, 2):
        for stepper, mode in zip(steppers, (nullcontext, without_host_reads), strict=True):
            with mode():
                list(capture.in_turns([stepper.step(windows, 0.01, np.inf)], "cpu"))
    assert_close(*(each.method.state_dict() for each in steppers), rtol=0, atol=0)

    def state():
        return copy.deepcopy(
            [[*stepper.method.parameters()], stepper.optimiser.state_dict()["state"]]
        )

    before = state()
    for bad, worst_loss in ((windows, 1e-9), (windows * torch.nan, np.inf)):
        with without_host_reads():
            (loss,) = capture.in_turns([stepper.step(bad, 0.01, worst_loss)], "cpu")
        assert np.isnan(loss)
        assert_close(state(), before, rtol=0, atol=0)


def test_without_reads_a_failed_factorisation_gives_nan():
    with without_host_reads():
        inverses = invert(torch.stack([torch.eye(3), -torch.eye(3)]))
    assert inverses[0].equal(torch.eye(3)) and inverses[1].isnan().all()


def test_trainings_that_take_turns_end_as_they_do_alone(monkeypatch):
    monkeypatch.setattr(capture, "MOST_STREAMS", 2)
    jobs = [("published", 0), ("rnn", 0), ("published", 1)]
    together = capture.in_turns((training(name, seed=seed) for name, seed in jobs), "cpu")
    alone = [next(capture.in_turns([training(name, seed=seed)], "cpu")) for name, seed in jobs]
    for ours, theirs in zip(together, alone, strict=True):
        assert_close(ours.method.state_dict(), theirs.method.state_dict(), rtol=0, atol=0)


def test_a_capture_that_fails_gets_a_note_and_the_function_runs_on(monkeypatch, caplog):
    @contextmanager
    def refusing(graph, stream):
        raise RuntimeError("operation not permitted when stream is capturing\nand more")
        yield

    for name, stand_in in (("CUDAGraph", object), ("current_stream", object), ("graph", refusing)):
        monkeypatch.setattr(torch.cuda, name, stand_in)
    count = torch.zeros(())
    replayed = capture.Replayed(lambda: count.add_(1), "rnn")
    assert [int(replayed()) for _ in range(6)] == [1, 2, 3, 4, 5, 6]
    assert len(caplog.messages) == 1 and caplog.messages[0].endswith("when stream is capturing")


@pytest.mark.parametrize("name", METHODS)
def test_every_branch_of_a_graph_rejoins_it(name, monkeypatch):
    """A graph with a loose end cannot be recorded."""
    stepper, waits = stepper_for(name, "soap", "cpu"), []
    trunk, branch = (Mock(wait_stream=waits.append) for _ in range(2))
    recording = Mock(current_stream=lambda: trunk, stream=nullcontext)
    stand_in = Mock(cuda=recording, is_grad_enabled=torch.is_grad_enabled)
    monkeypatch.setattr(branches, "torch", stand_in)
    monkeypatch.setattr(branches, "_branch_of", lambda _: branch)
    stepper.optimiser.register_step_pre_hook(lambda *_: waits.append("update"))
    stepper.on_device()
    backward = waits[: waits.index("update")]
    assert waits[-2:] == [trunk, branch] and backward[-1:] in ([], [branch])


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_cuda_without_a_gpu_is_refused():
    budget = loop.TrainingSettings(
        steps=1, batch_size=1, clip=1, validate_every=1, validation_windows=1, device="cuda"
    )
    with pytest.raises(KalikoError, match="torch finds no GPU"):
        loop.finish(training("rnn"), budget)


@needs_gpu
@pytest.mark.parametrize("name", METHODS)
def test_a_captured_training_follows_the_one_on_the_cpu(name, caplog):
    runs = [
        next(capture.in_turns([training(name, "adam", each)], each)) for each in ("cpu", "cuda")
    ]
    assert runs[1].validation_mse == pytest.approx(runs[0].validation_mse, rel=0.01)
    assert not caplog.messages


@needs_gpu
def test_on_a_gpu_soap_learns_on_several_streams_and_gaps_get_a_note(caplog):
    gappy = [np.where(np.arange(200)[:, None] == 50, np.nan, RECORDS[0])]
    each = [training("forecast", device="cuda", records=r, steps=200) for r in (RECORDS, gappy)]
    for run in capture.in_turns(each, "cuda"):
        assert run.validation_mse < 0.2 * run.curve[0]["validation_mse"] and not run.lost_steps
    assert len(caplog.messages) == 1 and "gaps" in caplog.messages[0]


@needs_gpu
@pytest.mark.parametrize("optimiser", ["adam", "soap"])
def test_on_a_gpu_a_training_resumes_and_ends_as_a_whole_one(optimiser, tmp_path, steps_taken):
    def run(saved):
        return training("forecast", optimiser, "cuda", steps=18, saved=saved)

    saved = Checkpoint(tmp_path / "run.pt")
    list(capture.in_turns([(_ for _ in islice(run(saved), 9))], "cuda"))
    steps_taken.clear()
    (resumed,) = capture.in_turns([run(saved)], "cuda")
    assert len(steps_taken) == 12
    (whole,) = capture.in_turns([run(None)], "cuda")
    assert_close(resumed.method.state_dict(), whole.method.state_dict(), rtol=1e-3, atol=1e-4)


@needs_gpu
@pytest.mark.parametrize("optimiser", ["adam", "soap"])
def test_a_bad_step_of_a_graph_changes_nothing(optimiser):
    stepper, windows = stepper_for("forecast", optimiser, "cuda"), torch.randn(4, 24, 2)

    def steps():
        for _ in range(5):
            yield from stepper.step(windows, 0.01, np.inf)
        before = copy.deepcopy([*stepper.method.parameters()])
        assert stepper.run.captured and np.isnan((yield from stepper.step(windows, 0.01, 1e-9)))
        assert_close([*stepper.method.parameters()], before, rtol=0, atol=0)

    list(capture.in_turns([steps()], "cuda"))


@needs_gpu
@pytest.mark.parametrize(
    "options",
    [{}, {"method": "kaliko"}, {"method": "kaliko", "loss": "forecast"}],
    ids=["refined", "published", "forecast"],
)
def test_fit_on_a_gpu_gives_a_model_as_good_as_on_the_cpu(log, options, caplog):
    given = {"context": 64, "horizon": 16, "steps": 30, "progress": False} | options
    cpu, gpu = (kaliko.fit(log[:2200], device=device, **given) for device in ("cpu", "cuda"))
    assert not [message for message in caplog.messages if "CUDA graph" in message]
    samples = log[list(cpu.channels)].to_numpy()
    errors = [
        np.mean(
            [
                np.square(model.forecast(samples[now - 64 : now]).mean - samples[now : now + 16])
                for now in range(2300, 2900, 40)
            ]
        )
        for model in (cpu, gpu)
    ]
    assert errors[1] < 2 * errors[0]  # SOAP refreshes its bases less often on a GPU


class ReadsAValue(torch.nn.Linear):
    def forward(self, z):
        return super().forward(z) * (1 if self.weight.sum().isfinite() else 0)


@needs_gpu
def test_a_decoder_that_cannot_be_captured_gets_a_note_and_harms_no_later_capture(log, caplog):
    module = Module(channels=3, **KALIKO, decoder=ReadsAValue(6, 24))
    kaliko.fit(log, context=16, horizon=8, method=module, steps=8, device="cuda", progress=False)
    (run,) = capture.in_turns([training("rnn", device="cuda")], "cuda")
    assert run.validation_mse < run.curve[0]["validation_mse"]
    assert torch.randn(3, device="cuda").isfinite().all()
    assert sum("CUDA graph" in message for message in caplog.messages) == 1
