"""Points and the inclination, against the exact motion of a rigid body."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from signals import fed

import kaliko
from kaliko.forecasting.deck import Deck
from kaliko.forecasting.quantities import Quantity, along
from kaliko.forecasting.rates import rate_span, typical_period
from kaliko.logs.channels import Convention, Sense, channels_of, named_sense

TIP = np.array([-20.0, 6.0, 12.0])
FLIP = np.array([1, -1, -1])  # between z-up and z-down
MOTIONS = ["heave", "roll", "pitch"]


def attitude(motion):
    """Return the rotations of (…, 3) heave, roll and pitch in degrees, with any yaw."""
    _, roll, pitch = np.reshape(motion, (-1, 3)).T
    return Rotation.from_euler("ZYX", np.c_[np.arange(len(roll)), pitch, roll], degrees=True)


def risen(motion, point=TIP):
    return (
        motion[..., 0] + attitude(motion).apply(point)[:, 2].reshape(motion.shape[:-1]) - point[2]
    )


def inclined(motion):
    upright = attitude(motion).apply([0, 0, 1])[:, 2]
    return np.degrees(np.arccos(upright)).reshape(motion.shape[:-1])


def rule(limits=None, **others):
    return kaliko.Rule(limits, points={"tip": TIP}, axes="z-up", units="deg", **others)


@pytest.mark.parametrize(
    ("names", "factors", "axes", "units", "frame"),
    [
        (MOTIONS, [1, 1, 1], "z-up", "deg", 1),
        (MOTIONS, [-100, 1, -1], "z-down", "deg,cm", FLIP),
        (MOTIONS, [1, -1, -1], "z-up, bow-up, starboard-up", "deg", 1),
        (["z", "rx", "ry"], [1, 1, 1], "z-up,heave=z,roll=rx,pitch=ry", "deg", 1),
        (["Heave [ft]", "roll_rad", "PitchDeg"], [1 / 0.3048, np.pi / 180, 1], "z-up", None, 1),
        (["heave_down", "roll_deg", "pitch (°)"], [-1, 1, 1], "z-up", None, 1),
        (["heave_down", "roll_stbd_down", "pitch_bow_up"], [-1, 1, -1], None, "deg", FLIP),
    ],
)
def test_a_point_moves_with_the_body_in_each_convention(names, factors, axes, units, frame):
    motion = np.random.default_rng(0).normal(0, [1, 25, 15], (50, 3))
    deck, sent = Deck(names, {}, axes, units), (motion * factors).T
    up = np.broadcast_to(frame, 3)[2]
    assert_allclose(up * deck.height(TIP * frame)(*sent), risen(motion), atol=1e-12)
    assert_allclose(deck.inclination()(*sent[1:]), inclined(motion) * abs(factors[1]), rtol=1e-9)


def test_a_name_says_only_what_is_certain():
    assert channels_of("roll", ["roll_rate", "Roll [deg/s]", "trolley", "imu.roll"]) == ["imu.roll"]
    assert named_sense("heave", "heave (negative down)") == Sense()
    assert named_sense("roll", "roll_up_m") == Sense()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"units": "deg"}, "needs the sign of 'heave'"),
        ({"axes": "heave-up,port-up", "units": "deg"}, "needs the sign of 'pitch'"),
        ({"axes": "z-up"}, "unit of 'roll' is not known"),
        ({"axes": "z-up,z-down"}, "cannot have 'z-down'"),
        ({"axes": "z-up", "units": "grad"}, "cannot have 'grad'"),
        ({"points": {"Heave": (1, 2, 3)}}, "needs a name other than"),
        ({"points": {"tip": (1, 2)}}, "must be .x, y, z."),
    ],
)
def test_what_is_not_certain_is_required(linear, options, cause):
    with pytest.raises(kaliko.KalikoError, match=cause):
        linear.resolve(kaliko.Rule(**{"points": {"tip": TIP}} | options))


def test_a_unit_that_contradicts_a_name_is_refused():
    with pytest.raises(kaliko.KalikoError, match="say rad, but 'roll_deg' is in deg"):
        Deck(["roll_deg", "pitch_deg"], {}, None, "rad").inclination()


def test_bands_and_odds_are_those_of_the_joint_paths(model, values):
    forecast = model.forecast(values)
    paths = forecast.sample(4000, seed=1)
    tip, tilt = risen(paths), inclined(paths)
    speed = np.diff(tip, prepend=risen(values[-1:])[0]) / model.period
    ends = [(None, np.quantile(each[:, 4:].max(1), 0.7)) for each in (tip, tilt, speed)]
    limits = rule({"tip": ends[0], "inclination": ends[1]}, rates={"tip": ends[2]}, start=4)
    assert_allclose([*forecast.decide(limits).limits.values()], 0.7, atol=0.04)
    curves = forecast.curves(limits)
    assert_allclose(curves["tip"].mean, risen(forecast.mean), atol=1e-9)
    for (_, lower, upper), exact in zip(curves.values(), (tip, tilt, speed), strict=True):
        assert_allclose([(exact < lower).mean(), (exact > upper).mean()], 0.05, atol=0.015)


def test_errors_that_cancel_at_a_point_narrow_its_band(log):
    """The vessel pitches about a point 10 m ahead of its sensor, so that point stays still."""
    noise = np.random.default_rng(0).normal(0, 1e-3, len(log))
    pivoting = log.assign(heave=10 * np.sin(np.radians(log.pitch)) + noise)[:1200]
    model = kaliko.fit(pivoting, context=32, horizon=16, method="linear", progress=False)
    points = {"pivot": (10, 0, 0), "stern": (-10, 0, 0)}
    last = model.forecast(pivoting).to_frame(kaliko.Rule(points=points, axes="z-up", units="deg"))
    widths = {name: (last[f"{name}_upper"] - last[name]).iloc[-1] for name in ["heave", *points]}
    assert widths["pivot"] < 0.2 * widths["heave"]
    assert widths["stern"] == pytest.approx(2 * widths["heave"], rel=0.1)


def test_there_is_no_go_from_outside_a_limit_or_on_a_skipped_value(linear, values):
    heights = risen(values)
    now = 100 + int(np.diff(heights[100:]).argmin())  # it falls fastest
    stream = fed(linear.stream(), values[: now + 1])
    below = {"tip": (None, heights[now] - 0.09), "heave": (-9, 9)}
    decision = stream.decide(rule(below, duration=2))
    assert decision.limits == {"tip": 0, "heave": 1} and decision.later.start == 1
    stream.update(values[now + 1] + [0, 0, 50])
    decision = stream.decide(rule({"tip": (-99, 99), "heave": (-9, 9)}))
    assert decision.limits == {"tip": 0, "heave": 1} and not decision.later


def test_a_points_rate_at_50_hz_is_its_motions_and_not_its_noises():
    times, sizes = np.arange(6000) / 50, np.array([0.5, 2, 1])
    motion = sizes * np.sin(np.outer(times, [0.9, 0.4, 1.1]))
    measured = motion + 0.02 * sizes * np.random.default_rng(0).normal(size=motion.shape)
    spans = [rate_span(values, typical_period(values)) for values in measured.T]
    speed = Quantity("tip rate", (0, 1, 2), Deck(MOTIONS, {}, "z-up", "deg").height(TIP), 1 / 50)
    found = along(measured, speed, spans, Convention.of_ranges(MOTIONS, {}))
    exact = np.gradient(risen(motion), times)
    assert (found - exact).std() < 0.05 * exact.std()
    assert np.diff(risen(measured) - risen(motion)).std() * 50 > exact.std()


def sentences(motion: pd.DataFrame, kind: str) -> str:
    """Both have the bow up as positive, and only Seapath's has the heave down."""
    layouts = {
        "PSXN": lambda h, r, p: f"$PSXN,23,{r:.2f},{-p:.2f},90,{-h:.2f}",
        "TSS1": lambda h, r, p: f":000000 {100 * h:+05.0f}F{100 * r:+05.0f} {-100 * p:+05.0f}",
    }
    return "".join(layouts[kind](*row) + "\n" for row in motion[MOTIONS].to_numpy())


def test_the_format_of_messages_gives_the_signs_and_units(log, tmp_path):
    for kind in ("PSXN", "TSS1"):
        (tmp_path / kind).write_text(sentences(log[:900], kind))
    options = {"columns": MOTIONS, "context": 32, "method": "linear", "progress": False}
    kaliko.fit(tmp_path / "PSXN", **options).save(tmp_path / "model")
    model = kaliko.load(tmp_path / "model")
    for kind, signs in (("PSXN", [-1, 1, -1]), ("TSS1", [1, 1, -1])):
        forecast = model.forecast(tmp_path / kind)
        tip = forecast.to_frame(kaliko.Rule(points={"tip": TIP}, axes="z-up")).tip
        assert_allclose(tip, risen(forecast.mean * signs), atol=1e-9)

    forecast = model.forecast(kaliko.read(tmp_path / "PSXN"))  # a table has the model's signs
    down = forecast.to_frame(kaliko.Rule(points={"tip": TIP * FLIP})).tip
    assert_allclose(-down[:3], risen(log[MOTIONS].to_numpy()[900:903]), atol=0.1)
