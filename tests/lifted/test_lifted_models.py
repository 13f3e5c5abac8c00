import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import spearmanr
from signals import fed, orbits, resonance, van_der_pol

import kaliko


def error(model, logs, **options):
    return model.evaluate(list(logs), **options)["model"]["standardised_mse"]


def test_a_lift_is_chosen_where_it_is_clearly_better(model, logs):
    options = {"context": 24, "horizon": 20, "columns": ["x", "v"], "period": 0.2}
    linear = kaliko.fit(list(logs[0][:40]), method="linear", progress=False, **options)
    assert "lifted" in repr(model) and "linear" in repr(linear)
    assert error(model, logs[0][40:]) < error(linear, logs[0][40:]) / 10
    assert 0.8 < model.evaluate(list(logs[0][40:]))["model"]["coverage_90"] < 0.97


def test_linear_motion_gets_a_linear_model_and_the_fit_says_so(capsys):
    assert "linear" in repr(kaliko.fit(resonance(3000), context=24, horizon=8))
    assert "the model is linear" in capsys.readouterr().err


def test_a_lift_can_be_forced_and_holds_at_any_level_of_a_drifting_channel():
    log, options = resonance(900), {"context": 6, "horizon": 4, "drift": True, "progress": False}
    lifted = kaliko.fit(log, method="lifted", **options)
    assert "lifted" in repr(lifted)
    assert_allclose(lifted.forecast(log + 500).mean, lifted.forecast(log).mean + 500)


def test_gaps_cost_little_and_are_filled(model, logs):
    noisy, clean = (each[40:] for each in logs)
    gappy = np.where(np.random.default_rng(1).random((*noisy.shape[:2], 1)) < 0.2, np.nan, noisy)
    whole = np.array([model.forecast(log[:60]).mean for log in noisy])
    broken = np.array([model.forecast(log[:60]).mean for log in gappy])
    assert np.median(abs(broken - clean[:, 60:80])) < 2 * np.median(abs(whole - clean[:, 60:80]))
    gappy[0, 50:60] = np.nan
    assert abs(model.smooth(gappy[0]) - clean[0])[24:].max() < 0.06


def test_smoothing_removes_noise(model, logs):
    noisy, clean = (each[45] for each in logs)
    assert np.std(model.smooth(noisy) - clean) < 0.8 * np.std(noisy - clean)


@pytest.mark.parametrize("adapt", [False, True])
def test_a_stream_and_a_model_can_be_saved(model, logs, tmp_path, adapt):
    log = logs[0][41].copy()
    log[58, 0] = np.nan
    model.save(tmp_path / "model")
    assert_allclose(kaliko.load(tmp_path / "model").forecast(log).std, model.forecast(log).std)
    stream = fed(model.stream(adapt=adapt), log[:60])
    assert_allclose(stream.forecast().mean, model.forecast(log[:60]).mean, atol=1e-6)
    stream.save(tmp_path / "stream")
    went_on = fed(stream, log[60:]).forecast()
    resumed = fed(kaliko.resume(tmp_path / "stream"), log[60:]).forecast()
    assert_allclose([resumed.mean, resumed.std], [went_on.mean, went_on.std])
    assert resumed.status == "ok"


def test_paths_from_the_saddle_end_in_either_well(model):
    times = 0.2 * np.arange(-24, 0) - 2.6
    separatrix = np.sqrt(2) / np.cosh(times + 7.4) * np.array([np.ones(24), -np.tanh(times + 7.4)])
    ends = model.forecast(separatrix.T, 40).sample(400)[:, :, 0]
    farthest = np.take_along_axis(ends, abs(ends).argmax(1)[:, None], 1)
    assert min((farthest > 1).mean(), (farthest < -1).mean()) > 0.05
    assert abs(ends).max() < 2


def test_far_from_the_data_a_forecast_is_bounded_and_is_not_trusted(model, logs):
    log = logs[0][42]
    usual, far = (fed(model.stream(), scale * log).forecast(500) for scale in (1, 30))
    assert abs(far.mean).max() < 3 * abs(logs[0]).max() and np.isfinite(far.std).all()
    assert far.status != "ok" and far.std[:5].mean() > 10 * usual.std[:5].mean()


def test_a_stream_that_adapts_learns_a_stiffer_spring(model):
    log = orbits(lambda x, v: (v, x - 1.3 * x**3), 1, 1000, seed=3)[0]
    log += 0.01 * np.random.default_rng(0).normal(size=log.shape)
    fixed = fed(model.stream(), log[:-20]).forecast().mean
    adapted = fed(model.stream(adapt=True), log[:-20]).forecast().mean
    assert np.mean((adapted - log[-20:]) ** 2) < np.mean((fixed - log[-20:]) ** 2) / 10


def test_known_inputs_act_through_the_lift():
    rng = np.random.default_rng(0)
    u, y = rng.uniform(-1, 1, 3000), np.zeros(3000)
    for t in range(2, 3000):
        y[t] = 0.6 * y[t - 1] - 0.4 * np.cos(2 * y[t - 2]) + u[t] ** 3 + 0.01 * rng.normal()
    log = np.c_[u, y]
    model = kaliko.fit(
        log[:2900], context=6, horizon=5, columns=["u", "y"], inputs=["u"], progress=False
    )
    told, untold = (model.forecast(log[:2950], inputs=given) for given in (u[2950:2955], None))
    assert_allclose(told.mean[:, 0], y[2950:2955], atol=0.05)
    assert told.std.max() < 0.03 and untold.std.min() > 0.2
    for planned in (1.5, 2, 3):  # beyond training, and beyond the clip
        far = model.forecast(log[:2950], inputs=[0, 0, planned, 0, 0])
        assert far.std[1, 0] < 0.03 and far.upper[2, 0] > 0.8 * planned**3 - 1


def test_an_angle_that_goes_over_the_top_is_forecast():
    swings = orbits(lambda x, v: (2 * v, -np.sin(x)), 40, 104)
    swings += 0.005 * np.random.default_rng(0).normal(size=swings.shape)
    swings[..., 0] = (swings[..., 0] + np.pi) % (2 * np.pi) - np.pi
    options = {"columns": ["angle", "rate"], "angles": {"angle": (-np.pi, np.pi)}}
    options |= {"context": 12, "horizon": 20, "progress": False}
    lifted = kaliko.fit(list(swings[:32]), **options)
    linear = kaliko.fit(list(swings[:32]), method="linear", **options)
    assert error(lifted, swings[32:]) < error(linear, swings[32:]) / 3


def test_a_mode_ranks_the_orbits_by_their_energy(model, logs):
    x, v = logs[1][:, 0].T
    rates = model.spectrum().continuous
    values = np.array([model.eigenfunctions(log)[1:].mean(0) for log in logs[0]])
    steady = np.flatnonzero((rates.imag == 0) & (abs(rates) < 0.02))
    energy = v**2 / 2 - x**2 / 2 + x**4 / 4
    assert max(abs(spearmanr(values[:, k].real, energy)[0]) for k in steady) > 0.95


def test_van_der_pols_frequency_is_an_eigenvalue():
    logs = orbits(van_der_pol, 25, 104)
    logs += 0.01 * np.random.default_rng(0).normal(size=logs.shape)
    model = kaliko.fit(list(logs), context=6, horizon=10, period=0.2, progress=False)
    rates = model.spectrum().continuous
    assert rates[rates.imag > 0][0].imag == pytest.approx(2 * np.pi / 6.6633, rel=0.005)
    assert_allclose(model.decode(model.encode(logs[0])), logs[0], atol=1e-3)


def test_a_lifted_model_says_that_it_has_no_state_space_form(model):
    with pytest.raises(kaliko.KalikoError, match="lifted engine has no"):
        model.state_space()


def test_part_of_a_cycle_is_not_taken_for_a_shifted_zero(model, logs, caplog):
    for record in logs[0][40:]:
        for end in range(24, 100, 8):
            model.forecast(record[:end], 1)
    assert "from its level" not in caplog.text
    model.forecast(logs[0][40] + [0, 2], 1)
    assert "from its level" in caplog.text
